// Text that the binding would silently change on its way into DuckDB.
import { DomainError } from '#platform/common';

/** Half a surrogate pair has no UTF-8 form, and would become U+FFFD. */
export function rejectUnsendable(text: string, subject: string): void {
  if (!text.isWellFormed()) {
    throw new DomainError(
      'invalid_request',
      `${subject} is not valid Unicode: it holds half a surrogate pair.`,
    );
  }
}

export function rejectUnsendableSql(sql: string): void {
  rejectUnsendable(sql, 'The SQL');
  if (sql.includes('\0')) {
    // DuckDB would stop reading there, and might run a DELETE without its WHERE.
    throw new DomainError('invalid_sql', 'The SQL holds a NUL character. Use chr(0) or a parameter.');
  }
}
