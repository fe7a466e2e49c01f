export { lex } from './lexer.js';
export { maskMessage, maskSql } from './secrets.js';
export { codeOf, endsStatement, splitStatements, type Statement } from './statements.js';
