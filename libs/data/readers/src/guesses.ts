import { counted } from './messages.js';

const GUESSES_MAX = 100;

/** Collects messages about what was guessed. The same guess about many files is reported once. */
export class Guesses {
  private readonly filesBySentence: Map<string, Set<string>> = new Map();

  add(sentence: string, file?: string): void {
    const files = this.filesBySentence.get(sentence) ?? new Set();
    if (file !== undefined) files.add(file);
    this.filesBySentence.set(sentence, files);
  }

  /** A guess that applies to only some of the `fileCount` files names them. */
  sentences(fileCount: number): string[] {
    const all = [...this.filesBySentence].map(([sentence, files]) => {
      if (files.size === 0 || files.size === fileCount) return sentence;
      const others = files.size > 1 ? ` and ${counted(files.size - 1, 'other file')}` : '';
      return `${files.values().next().value}${others}: ${sentence}`;
    });
    if (all.length <= GUESSES_MAX) return all;
    return [...all.slice(0, GUESSES_MAX), `And ${all.length - GUESSES_MAX} more.`];
  }
}
