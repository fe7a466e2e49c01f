export { lex } from './lexer.js';
export { isString, literalsOf, shapeOf } from './literals.js';
export { holdsMask, MASK_REFUSAL, maskAndCut, maskMessage, maskSql } from './secrets.js';
export { plainForm, UnreadableSqlError } from './plain-form.js';
export { codeOf, endsStatement, splitStatements, Statement } from './statements.js';
export {
  ANYTHING,
  type Change,
  changesOf,
  NAME_RESOLUTION,
  preparedBy,
  type TableChange,
} from './changes.js';
export { TokenReader } from './tokens.js';
export { type StoredObject, storedObjectOf } from './stored-objects.js';
