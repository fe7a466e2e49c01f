export { lex } from './lexer.js';
export { isString, literalsOf, shapeOf } from './literals.js';
export { holdsMask, MASK_REFUSAL, maskAndCut, maskMessage, maskSql } from './secrets.js';
export { plainForm, UnreadableSqlError } from './plain-form.js';
export { codeOf, endsStatement, splitStatements, type Statement, toStatement } from './statements.js';
export { ANYTHING, type Change, changesOf, MEANINGS, preparedBy, type TableChange } from './changes.js';
export { TokenReader } from './tokens.js';
export { type StoredObject, storedObjectOf } from './stored-objects.js';
