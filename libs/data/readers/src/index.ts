export { FILE_FORMATS, type FileFormat, formatOf } from './files/formats.js';
export { EmptyFilesError } from './messages.js';
export { type ReadOptions, readOptions } from './options.js';
export { FILES_MAX, readFiles, type ReadRequest } from './read-files.js';
export { tryFiles } from './try-files.js';
