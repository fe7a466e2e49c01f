export { FILE_FORMATS, type FileFormat, formatOf } from './files/formats.js';
export { type ReadOptions, readOptions } from './options.js';
export { EmptyFilesError } from './problems.js';
export { tryFiles } from './try-files.js';
export { FILES_MAX, readFiles, type ReadRequest } from './read-files.js';
