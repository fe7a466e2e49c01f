import { BaseSequencer, type TestSpecification } from 'vitest/node';

const SLOWEST = /\/install\.spec\.ts$/;
const SLOW =
  /\/(?:built-in-postgres|console\/(?:account|administration|pages|query)|jdbc|outages|process|python|sources-start|statements)\.spec\.ts$/;

/** Without an earlier run's times, Vitest goes by size, and a small slow file would keep one core busy at the end. */
export class SlowFirst extends BaseSequencer {
  override async sort(files: TestSpecification[]) {
    // A worker that files share is ended whenever the next file needs one of its own.
    const rank = ({ moduleId, project }: TestSpecification) =>
      project.config.isolate || SLOWEST.test(moduleId) ? 0 : SLOW.test(moduleId) ? 1 : 2;
    return (await super.sort(files)).toSorted((one, other) => rank(one) - rank(other));
  }
}
