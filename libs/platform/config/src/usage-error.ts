import { distance } from 'fastest-levenshtein';

/** Something the operator typed or set up is wrong. The message is all they need: print it without a stack. */
export class UsageError extends Error {
  override readonly name: string = 'UsageError';
}

/** A sentence that proposes the candidate nearest to `given`, or nothing when none is near. */
export function didYouMean(given: string, candidates: Iterable<string>): string {
  const typed = given.toLowerCase();
  const bare = typed.replace(/^(-+|perigee_)/, '');
  let nearest: string | undefined;
  let least = Math.max(2, Math.floor(bare.length / 2)) + 1;
  for (const candidate of candidates) {
    const known = candidate.toLowerCase();
    const isPart = bare.length >= 4 && known.includes(bare);
    const edits = Math.min(
      distance(typed, known),
      isPart ? 1 + (known.length - typed.length) / 100 : Infinity,
    );
    if (edits < least) [nearest, least] = [candidate, edits];
  }
  return nearest === undefined ? '' : ` Did you mean ${nearest}?`;
}
