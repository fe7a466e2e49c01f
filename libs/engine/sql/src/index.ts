export { lex } from './pieces.js';
export { isString, type Literal, literalsOf, shapeOf } from './literals.js';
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
export { type Token, TokenReader } from './tokens.js';
export { Script, type ScriptToken, type Span, TooManyTokensError } from './script.js';
export { walkTree } from './syntax-tree.js';
export { type StoredObject, storedObjectOf } from './stored-objects.js';
