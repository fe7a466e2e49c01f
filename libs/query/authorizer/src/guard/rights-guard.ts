import { foldCase } from '#engine/columnar';
import type { Catalog, Inspector, Target } from '#engine/duckdb';
import { Statement } from '#engine/sql';
import { parseScript, Refusal, type Rights, tooComplex } from '#identity/rules';
import { DomainError } from '#platform/common';
import type { AuthorizationResult, Authorizer, UploadAuthorization } from '../authorizer.js';
import { Analysis, type Premises } from '../analysis/analysis.js';
import { UnknownForm } from '../sql/cursor.js';
import { rejectSyntaxErrors } from '../sql/probe.js';
import { readScript } from '../sql/shorthands.js';
import { FREE_STATEMENTS, judge, type Judgement } from '../statements/index.js';
import { Unforeseeable } from '../statements/ruling.js';
import { judgeUpload } from '../statements/uploads.js';
import { NO_SECRECY, screen, type Secrecy } from './screen.js';
import type { CacheHit, Verdicts } from './verdicts.js';

const PREPARED_MAX = 10_000;

/** Checks one request against one caller's rights. */
export class RightsGuard implements Authorizer {
  /** Of the statement that was cleared last, which is the one that runs. */
  private secrecy: Secrecy = NO_SECRECY;

  /** `onAnalysis` is told of each check as it starts. */
  constructor(
    private readonly rights: Rights,
    private readonly premises: Premises,
    private readonly verdicts: Verdicts,
    private readonly onAnalysis?: (analysis: Analysis) => void,
  ) {}

  /** It refuses only what is sure to be refused. Each statement is checked again when its turn comes. */
  precheck(statements: readonly Statement[], inspector: Inspector, isStrict: boolean = false): Promise<void> {
    return this.caughtUp(() => this.checkAll(statements, inspector, isStrict));
  }

  async authorize(statement: Statement, inspector: Inspector): Promise<AuthorizationResult> {
    return (
      this.authorizeCached(statement, inspector) ?? this.caughtUp(() => this.check(statement, inspector))
    );
  }

  /** Answers from the cache, if it has the statement and the catalog is known without a call into DuckDB. */
  authorizeCached(statement: Statement, inspector: Inspector): AuthorizationResult | undefined {
    const catalog = inspector.currentCatalog();
    const hit = catalog && this.verdicts.get(this.rights, catalog, statement);
    return hit && this.resultOf(hit, catalog, inspector);
  }

  async authorizeUpload(target: Target, inspector: Inspector): Promise<UploadAuthorization> {
    const analysis = await this.analyse(inspector);
    const clearance = await judgeUpload(analysis, target);
    this.secrecy = secrecyOf(analysis, false);
    return clearance;
  }

  redactError(error: DomainError): DomainError {
    return screen(error, this.secrecy);
  }

  /** What is missing may be in the lake since a moment ago, from another replica. */
  private async caughtUp<T>(check: () => Promise<T>): Promise<T> {
    const { lake } = this.premises;
    const known = lake?.schemaVersion;
    try {
      return await check();
    } catch (error) {
      // After any other failure, the transaction may be spoilt and would hide the cause.
      if (!(error instanceof Refusal) && (error as DomainError).code !== 'unknown_object') throw error;
      await lake?.catchUp().catch(() => undefined);
      if (lake?.schemaVersion === known) throw error;
      return check();
    }
  }

  private async checkAll(
    statements: readonly Statement[],
    inspector: Inspector,
    isStrict: boolean,
  ): Promise<void> {
    const [made, prepared] = [new Set<string>(), new Map(inspector.prepared)];
    let isForeseeable = true;
    for (const statement of statements) {
      const { text, keyword } = statement;
      try {
        if (!isForeseeable || FREE_STATEMENTS[keyword]) await rejectSyntaxErrors(text, inspector);
        else {
          const { makes, prepares, shiftsNames } = await judged(
            await this.analyse(inspector, made),
            statement,
            prepared,
          );
          if (makes !== undefined) made.add(foldCase(makes));
          if (prepares) prepared.set(prepares.name, prepares.sql);
          if (shiftsNames) isForeseeable = false;
        }
      } catch (error) {
        if (!(error instanceof DomainError || error instanceof Unforeseeable)) throw error;
        if (
          error instanceof DomainError &&
          (isStrict ||
            error instanceof Refusal ||
            error.code === 'unavailable' ||
            error.message.startsWith('Parser Error'))
        )
          throw error;
        // What it would have made is unknown.
        if (['CREATE', 'ALTER', 'USE', 'SET'].includes(keyword)) isForeseeable = false;
      }
      if (keyword === 'ROLLBACK' || keyword === 'ABORT') isForeseeable = false;
    }
  }

  private async check(statement: Statement, inspector: Inspector): Promise<AuthorizationResult> {
    this.secrecy = NO_SECRECY;
    if (FREE_STATEMENTS[statement.keyword]) return clearFree(statement, inspector);
    const catalog = await inspector.catalog();
    const found =
      this.verdicts.get(this.rights, catalog, statement) ??
      (await this.decide(statement, new Analysis(this.rights, inspector, catalog, this.premises)));
    return this.resultOf(found, catalog, inspector);
  }

  private resultOf(
    { verdict, statement }: CacheHit,
    catalog: Catalog,
    { prepared }: Inspector,
  ): AuthorizationResult {
    const { prepares } = verdict;
    if (prepares && !prepared.has(prepares.name) && prepared.size >= PREPARED_MAX)
      throw new DomainError('too_large', `A session may have ${PREPARED_MAX} statements from PREPARE.`);
    this.secrecy = verdict.secrecy;
    const isCurrent = (): boolean => catalog.isCurrentFor(verdict.names);
    return {
      text: statement.text,
      statement,
      kinds: verdict.kinds,
      mode: verdict.mode,
      isStillValid: verdict.restsOnLake ? () => this.premises.lake!.catchUp().then(isCurrent) : isCurrent,
      prelude: verdict.prelude,
      invariant: verdict.invariant,
      onDone: prepares && (() => prepared.set(prepares.name, prepares.sql)),
    };
  }

  private async analyse(inspector: Inspector, made?: ReadonlySet<string>): Promise<Analysis> {
    const analysis = new Analysis(this.rights, inspector, await inspector.catalog(), this.premises, made);
    this.onAnalysis?.(analysis);
    return analysis;
  }

  private async decide(statement: Statement, analysis: Analysis): Promise<CacheHit> {
    const { variableValues, ...judgement } = await judged(analysis, statement, analysis.inspector.prepared);
    const verdict = {
      ...judgement,
      secrecy: secrecyOf(analysis, judgement.text !== statement.text),
      names: [...new Set(analysis.names)],
      restsOnLake: analysis.restsOnLake,
    };
    if (!analysis.isFleeting)
      this.verdicts.set(this.rights, analysis.catalog, statement, verdict, variableValues);
    return { verdict, statement: withText(statement, verdict.text) };
  }
}

function withText(statement: Statement, text: string): Statement {
  return text === statement.text ? statement : new Statement(text);
}

async function judged(
  analysis: Analysis,
  statement: Statement,
  prepared: ReadonlyMap<string, string>,
): Promise<Judgement> {
  try {
    const script = readScript(statement);
    const judgement = await judge(analysis, script, prepared);
    // Places in a script that was written anew, as without its comments, say nothing of the statement.
    return script.text === statement.text ? judgement : { ...judgement, variableValues: undefined };
  } catch (error) {
    if (error instanceof RangeError) throw tooComplex('too many levels');
    if (!(error instanceof UnknownForm)) throw error;
    await rejectSyntaxErrors(statement.text, analysis.inspector);
    throw new Refusal(
      `the statement needs the role admin, since its permissions cannot be checked: ${error.message}.`,
      'admin',
    );
  }
}

function secrecyOf({ hasSecretErrors, hasSecretConstraints }: Analysis, isRewritten: boolean): Secrecy {
  return { isRewritten, hasSecretErrors, hasSecretConstraints };
}

function clearFree(statement: Statement, { prepared }: Inspector): AuthorizationResult {
  const { keyword } = statement;
  const script = parseScript(statement);
  return {
    text: script.text,
    statement: withText(statement, script.text),
    kinds: [FREE_STATEMENTS[keyword]!],
    mode: 'autocommit',
    isStillValid: () => true,
    onDone:
      keyword === 'DEALLOCATE' ? () => prepared.delete(foldCase(script.tokens.at(-1)!.value)) : undefined,
  };
}
