// The bounds of an upload. docs/uploads.md lists them for users.
const MIB = 2 ** 20;

/** The flatbuffer of one message. It also bounds how many buffers a batch may list. */
export const METADATA_BYTES_MAX = 16 * MIB;

/** The body of one message, so that 32 bits can index it. gRPC carries no more. */
export const BODY_BYTES_MAX = 2 ** 31 - 1;

/** Columns plus their nested fields. A flatbuffer can share tables, so its size does not limit their number. */
export const FIELDS_MAX = 32_768;
export const NESTING_DEPTH_MAX = 64;
export const NAME_BYTES_MAX = 4 * MIB;
export const FIELD_METADATA_ENTRIES_MAX = 8 * FIELDS_MAX;

/** The fixed-size part of one row. DuckDB reserves 2,048 times this for each chunk, however few rows arrive. */
export const ROW_SLOT_BYTES_MAX = MIB;

/** The values of one array or dictionary, so that 32 bits can index them. */
export const ARRAY_LENGTH_MAX = 2 ** 31 - 1;

/** All current dictionaries together. Deltas make them grow, and they last as long as the upload. */
export const DICTIONARY_BYTES_MAX = 1024 * MIB;

/** The most that is decoded without yielding to the event loop, unless a single row is larger. */
export const CHUNK_BYTES_MAX = 4 * MIB;
export const ROW_BYTES_MAX = 256 * MIB;

/** A map's keys are sorted to find duplicates, which blocks the event loop. */
export const MAP_ENTRIES_MAX = 1_000_000;

/**
 * NULLs, runs, dictionaries and views can expand enormously. An upload may decode to the fixed allowance plus the
 * allowance per byte sent.
 */
export const DECODED_BYTES_FREE = 2048 * MIB;
export const DECODED_BYTES_PER_BYTE_SENT = 1024;
