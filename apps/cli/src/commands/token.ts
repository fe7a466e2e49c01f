import { UsageError } from '#platform/config';
import { Arguments, helpPage } from '../command-flags.js';
import { DATA_DIR_FLAG, dataFolder } from '../connect.js';
import { EXIT } from '../exit-codes.js';

export function help(): string {
  return helpPage('token [FLAGS]', "Prints this machine's operator token, for clients such as curl.", [
    DATA_DIR_FLAG,
  ]);
}

export function run(args: string[]): number {
  const folder = dataFolder(new Arguments(args, [DATA_DIR_FLAG], 0));
  const token = folder.readOperatorToken();
  if (token === undefined)
    throw new UsageError(`There is no token in ${folder.path}. The server writes one when it starts.`);
  console.log(token);
  return EXIT.success;
}
