import { foldCase } from '#engine/columnar';
import type { Catalog, Inspector, Target } from '#engine/duckdb';
import { Statement } from '#engine/sql';
import { parseScript, PermissionDenied, type Rights, tooComplex } from '#identity/rules';
import { DomainError } from '#platform/common';
import type { Analysis, AnalysisContext } from './analysis/analysis.js';
import { StatementAnalysis } from './analysis/statement-analysis.js';
import type { AuthorizationCache, CacheHit } from './authorization-cache.js';
import type { AuthorizationResult, Authorizer, UploadAuthorization } from './authorizer.js';
import { NO_REDACTION, redact, type Redaction } from './redaction.js';
import { UnsupportedSyntax } from './sql/cursor.js';
import { rejectSyntaxErrors } from './sql/parse-query.js';
import { readScript } from './sql/show-statements.js';
import { CATALOG_FREE_STATEMENTS, type CheckedStatement, checkStatement } from './statements/index.js';
import { DependsOnEarlierStatement } from './statements/rule.js';
import { checkUpload } from './statements/uploads.js';

const PREPARED_MAX = 10_000;

/** Checks the statements of one request against one caller's rights. */
export class StatementAuthorizer implements Authorizer {
  /** For the statement that was authorized last, since that is the one that runs. */
  private redaction: Redaction = NO_REDACTION;

  /** `onAnalysis` is called with each analysis as it starts. */
  constructor(
    private readonly rights: Rights,
    private readonly context: AnalysisContext,
    private readonly cache: AuthorizationCache,
    private readonly onAnalysis?: (analysis: Analysis) => void,
  ) {}

  /**
   * Refuses only what is certain to be refused, unless `isStrict`. Each statement is authorized again just before
   * it runs.
   */
  precheck(statements: readonly Statement[], inspector: Inspector, isStrict: boolean = false): Promise<void> {
    return this.retryingAfterLakeChange(() => this.checkAll(statements, inspector, isStrict));
  }

  async authorize(statement: Statement, inspector: Inspector): Promise<AuthorizationResult> {
    return (
      this.authorizeCached(statement, inspector) ??
      this.retryingAfterLakeChange(() => this.checkOne(statement, inspector))
    );
  }

  /** Answers from the cache, if it has the statement and the catalog is known without a call into DuckDB. */
  authorizeCached(statement: Statement, inspector: Inspector): AuthorizationResult | undefined {
    const catalog = inspector.currentCatalog();
    const hit = catalog && this.cache.get(this.rights, catalog, statement);
    return hit && this.resultOf(hit, catalog, inspector);
  }

  async authorizeUpload(target: Target, inspector: Inspector): Promise<UploadAuthorization> {
    const analysis = await this.startAnalysis(inspector);
    const authorization = await checkUpload(analysis, target);
    this.redaction = redactionOf(analysis, false);
    return authorization;
  }

  redactError(error: DomainError): DomainError {
    return redact(error, this.redaction);
  }

  /**
   * Repeats a failed check if the lake's schema has changed. Another replica may have just created the missing
   * object.
   */
  private async retryingAfterLakeChange<T>(check: () => Promise<T>): Promise<T> {
    const { lake } = this.context;
    const known = lake?.schemaVersion;
    try {
      return await check();
    } catch (error) {
      // Any other failure may have aborted the transaction, and a retry would hide the cause.
      if (!(error instanceof PermissionDenied) && (error as DomainError).code !== 'unknown_object')
        throw error;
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
    const [created, prepared] = [new Set<string>(), new Map(inspector.prepared)];
    let isPredictable = true;
    for (const statement of statements) {
      const { text, keyword } = statement;
      try {
        if (!isPredictable || CATALOG_FREE_STATEMENTS[keyword]) await rejectSyntaxErrors(text, inspector);
        else {
          const { creates, prepares, changesNameResolution } = await analyseStatement(
            await this.startAnalysis(inspector, created),
            statement,
            prepared,
          );
          if (creates !== undefined) created.add(foldCase(creates));
          if (prepares) prepared.set(prepares.name, prepares.sql);
          if (changesNameResolution) isPredictable = false;
        }
      } catch (error) {
        if (!(error instanceof DomainError || error instanceof DependsOnEarlierStatement)) throw error;
        if (
          error instanceof DomainError &&
          (isStrict ||
            error instanceof PermissionDenied ||
            error.code === 'unavailable' ||
            error.message.startsWith('Parser Error'))
        )
          throw error;
        // We cannot tell how it would have changed the catalog.
        if (['CREATE', 'ALTER', 'USE', 'SET'].includes(keyword)) isPredictable = false;
      }
      if (keyword === 'ROLLBACK' || keyword === 'ABORT') isPredictable = false;
    }
  }

  private async checkOne(statement: Statement, inspector: Inspector): Promise<AuthorizationResult> {
    this.redaction = NO_REDACTION;
    if (CATALOG_FREE_STATEMENTS[statement.keyword]) return authorizeCatalogFree(statement, inspector);
    const catalog = await inspector.catalog();
    const found =
      this.cache.get(this.rights, catalog, statement) ??
      (await this.analyseAndCache(
        statement,
        new StatementAnalysis(this.rights, inspector, catalog, this.context),
      ));
    return this.resultOf(found, catalog, inspector);
  }

  private resultOf(
    { result, statement }: CacheHit,
    catalog: Catalog,
    { prepared }: Inspector,
  ): AuthorizationResult {
    const { prepares } = result;
    if (prepares && !prepared.has(prepares.name) && prepared.size >= PREPARED_MAX)
      throw new DomainError('too_large', `A session may have ${PREPARED_MAX} statements from PREPARE.`);
    this.redaction = result.redaction;
    const isCurrent = (): boolean => catalog.isCurrentFor(result.names);
    return {
      text: statement.text,
      statement,
      kinds: result.kinds,
      mode: result.mode,
      isStillValid: result.dependsOnLake ? () => this.context.lake!.catchUp().then(isCurrent) : isCurrent,
      prelude: result.prelude,
      invariant: result.invariant,
      onDone: prepares && (() => prepared.set(prepares.name, prepares.sql)),
    };
  }

  private async startAnalysis(inspector: Inspector, created?: ReadonlySet<string>): Promise<Analysis> {
    const analysis = new StatementAnalysis(
      this.rights,
      inspector,
      await inspector.catalog(),
      this.context,
      created,
    );
    this.onAnalysis?.(analysis);
    return analysis;
  }

  private async analyseAndCache(statement: Statement, analysis: Analysis): Promise<CacheHit> {
    const { variableValues, ...checked } = await analyseStatement(
      analysis,
      statement,
      analysis.inspector.prepared,
    );
    const result = {
      ...checked,
      redaction: redactionOf(analysis, checked.text !== statement.text),
      names: [...new Set(analysis.names)],
      dependsOnLake: analysis.dependsOnLake,
    };
    if (analysis.isCacheable)
      this.cache.set(this.rights, analysis.catalog, statement, result, variableValues);
    return { result, statement: withText(statement, result.text) };
  }
}

function withText(statement: Statement, text: string): Statement {
  return text === statement.text ? statement : new Statement(text);
}

async function analyseStatement(
  analysis: Analysis,
  statement: Statement,
  prepared: ReadonlyMap<string, string>,
): Promise<CheckedStatement> {
  try {
    const script = readScript(statement);
    const checked = await checkStatement(analysis, script, prepared);
    // Offsets in a script that was normalised, as by removing its comments, do not apply to the statement's text.
    return script.text === statement.text ? checked : { ...checked, variableValues: undefined };
  } catch (error) {
    if (error instanceof RangeError) throw tooComplex('too many levels');
    if (!(error instanceof UnsupportedSyntax)) throw error;
    await rejectSyntaxErrors(statement.text, analysis.inspector);
    throw new PermissionDenied(
      `the statement needs the role admin, since its permissions cannot be checked: ${error.message}.`,
      'admin',
    );
  }
}

function redactionOf(
  { hasSensitiveErrors, hasSensitiveConstraints }: Analysis,
  isRewritten: boolean,
): Redaction {
  return { isRewritten, hasSensitiveErrors, hasSensitiveConstraints };
}

function authorizeCatalogFree(statement: Statement, { prepared }: Inspector): AuthorizationResult {
  const { keyword } = statement;
  const script = parseScript(statement);
  return {
    text: script.text,
    statement: withText(statement, script.text),
    kinds: [CATALOG_FREE_STATEMENTS[keyword]!],
    mode: 'autocommit',
    isStillValid: () => true,
    onDone:
      keyword === 'DEALLOCATE' ? () => prepared.delete(foldCase(script.tokens.at(-1)!.value)) : undefined,
  };
}
