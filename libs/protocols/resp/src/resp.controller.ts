import { Catch, Controller, type RpcExceptionFilter, UseFilters } from '@nestjs/common';
import { Ctx, MessagePattern, Payload } from '@nestjs/microservices';
import { Schema } from 'apache-arrow';
import { type Observable, throwError } from 'rxjs';
import { arrowEncoder, encodeAll, type Encoder, toArrowField } from '#engine/columnar';
import { Authenticator, type Credentials, RateLimits } from '#identity/auth';
import { DomainError, onAbort, peek, type RequestTag } from '#platform/common';
import { type QueryResult, QueryPipeline, SessionsService } from '#query/pipeline';
import { INVALID_INPUT } from './frame-reader.js';
import type { RespConnection } from './resp-connection.js';
import { RESP } from './resp.transport.js';
import { metadataOf } from './status-table.js';

/** Nest would swap each error for one of its own. Only the connection knows how it can still be reported. */
@Catch()
class PassToConnection implements RpcExceptionFilter<unknown> {
  catch(error: unknown): Observable<never> {
    return throwError(() => error);
  }
}

@Controller()
@UseFilters(new PassToConnection())
export class RespController {
  constructor(
    private readonly authenticator: Authenticator,
    private readonly queries: QueryPipeline,
    private readonly sessions: SessionsService,
    private readonly limits: RateLimits,
  ) {}

  @MessagePattern('AUTH', RESP)
  async logIn(@Payload() credentials: Credentials, @Ctx() connection: RespConnection): Promise<void> {
    if (connection.login) return connection.replies.status('AUTH', INVALID_INPUT);
    try {
      const caller = await this.authenticator.connect(
        { ...connection.clientInfo, tag: connection.tag },
        credentials,
      );
      onAbort(connection.signal, () => this.authenticator.release(caller));
      connection.logIn({ caller, session: this.sessions.open(caller) });
    } catch (error) {
      if (error instanceof DomainError && error.code === 'unauthenticated') return connection.deny();
      throw error;
    }
    return connection.replies.status('AUTH', 'OK');
  }

  @MessagePattern('q:', RESP)
  async query(@Payload('sql') sql: string, @Ctx() connection: RespConnection): Promise<void> {
    const hadRows = await this.run(sql, connection, async (result) => {
      const { first, all } = await peek(result.batches());
      if (first)
        await connection.replies.stream(encodeAll(encoderOf(result, warned(connection)), all), result.signal);
      return first !== undefined;
    });
    if (!hadRows) await connection.replies.status(sql, 'EMPTY', warned(connection));
  }

  @MessagePattern('x:', RESP)
  async execute(@Payload('sql') sql: string, @Ctx() connection: RespConnection): Promise<void> {
    await this.run(sql, connection, (result) => result.drain());
    await connection.replies.status(sql, 'OK', warned(connection));
  }

  private async run<T>(
    sql: string,
    { login, signal, tag }: RespConnection,
    read: (result: QueryResult) => Promise<T>,
  ): Promise<T> {
    await this.limits.takeRequest(login!.caller);
    return this.queries.run(login!.caller, { sql, session: login!.session, signal, tag }, read);
  }
}

/** Any other reply stays as Luna's, byte for byte. */
function warned({ tag }: RespConnection): RequestTag | undefined {
  return tag.warning === undefined ? undefined : tag;
}

function encoderOf({ fields }: QueryResult, tag: RequestTag | undefined): Encoder {
  return arrowEncoder(
    fields,
    tag &&
      new Schema(
        fields.map((field) => toArrowField(field)),
        metadataOf(tag),
      ),
  );
}
