import type { Socket } from 'node:net';
import {
  type Caller,
  clientWentAway,
  type Logger,
  newTag,
  onAbort,
  type RequestTag,
  toDomainError,
  type ClientInfo,
} from '#platform/common';
import type { Settings } from '#platform/config';
import type { Session } from '#query/pipeline';
import { type Frame, FrameReader } from './frame-reader.js';
import { Replies } from './replies.js';
import { statusTable } from './status-table.js';

/** Hands a frame to its handler, which sends the reply. */
export type Dispatch = (
  frame: Exclude<Frame, { kind: 'refused' }>,
  connection: RespConnection,
) => Promise<unknown>;

export interface Login {
  readonly caller: Caller;
  readonly session: Session;
}

/** Luna answers a short frame at once. We wait this long, since the rest may be on its way. */
const SHORT_FRAME_WAIT_MS = 2000;

/** TCP does not tell a client that has gone from one that has only finished sending. Silence this long does. */
const HALF_CLOSED_WAIT_MS = 1000;

/** Closing over unread input would reset the connection, and the client could lose our last reply. */
const LINGER_MS = 2000;
const LOGGED_OUT_LINGER_MS = 500;

/** Pipelined requests beyond this stay with the client until we catch up. */
const READ_AHEAD_BYTES_MAX = 2 ** 20;

/** One socket: its login, and its requests, answered one at a time and in order. */
export class RespConnection {
  login: Login | undefined;
  /** Of the request that is being answered. */
  tag: RequestTag = newTag();
  readonly replies: Replies;
  private readonly frames: FrameReader = new FrameReader();
  private readonly departure: AbortController = new AbortController();
  private state: 'waiting' | 'answering' | 'closing' = 'waiting';
  private isLastReply: boolean = false;
  private waitTimer: NodeJS.Timeout | undefined;
  private readonly loginTimer: NodeJS.Timeout;

  constructor(
    private readonly socket: Socket,
    readonly clientInfo: ClientInfo,
    private readonly dispatch: Dispatch,
    private readonly settings: Settings,
    private readonly logger: Logger,
  ) {
    this.replies = new Replies(socket, settings.stallTimeout);
    this.loginTimer = setTimeout(() => this.login ?? this.close(), settings.stallTimeout);
    socket.on('data', (bytes: Buffer) => this.onData(bytes));
    socket.on('end', () => this.onHalfClose());
    socket.on('error', (error) => logger.debug({ err: error }, 'RESP connection failed'));
    socket.on('close', () => this.onClose());
    this.waitTimer = setTimeout(() => this.close(), settings.idleTimeout);
  }

  /** Aborts when the client has gone. */
  get signal(): AbortSignal {
    return this.departure.signal;
  }

  /** The socket and the session end together, whichever goes first. */
  logIn(login: Login): void {
    this.login = login;
    onAbort(this.signal, () => void login.session.close());
    const stopWatching = onAbort(login.caller.ended, () => this.close(LOGGED_OUT_LINGER_MS));
    onAbort(this.signal, stopWatching);
    login.session.onTerminated(() => this.close(LOGGED_OUT_LINGER_MS));
  }

  async deny(): Promise<void> {
    this.isLastReply = true;
    await this.replies.status('AUTH', 'DENIED', this.tag);
  }

  /** Answers the first request, whatever it will be, with `reason`. */
  refuse(reason: string): void {
    this.socket.write(statusTable('', reason));
    this.close();
  }

  /** Sends what is written, then closes. A reply under way gets a moment to finish. */
  close(lingerMs: number = LINGER_MS): void {
    if (this.state === 'closing') return;
    clearTimeout(this.waitTimer);
    this.waitTimer = setTimeout(() => this.socket.destroy(), lingerMs);
    this.isLastReply = true;
    if (this.state === 'answering') return;
    this.state = 'closing';
    this.socket.end().resume();
  }

  private onData(bytes: Buffer): void {
    if (this.isLastReply) return;
    this.frames.push(bytes);
    if (this.state === 'waiting') void this.answerAll(this.nextFrame());
    else if (this.frames.size > READ_AHEAD_BYTES_MAX) this.socket.pause();
  }

  private onHalfClose(): void {
    if (this.state === 'waiting') return this.waitForMore();
    let sentBefore = this.socket.bytesWritten;
    const watch = setInterval(() => {
      const isSilent = this.socket.bytesWritten === sentBefore && this.socket.writableLength === 0;
      if (isSilent) this.departure.abort(clientWentAway());
      sentBefore = this.socket.bytesWritten;
    }, HALF_CLOSED_WAIT_MS);
    this.socket.once('close', () => clearInterval(watch));
  }

  private onClose(): void {
    this.state = 'closing';
    this.isLastReply = true;
    clearTimeout(this.waitTimer);
    clearTimeout(this.loginTimer);
    this.departure.abort(clientWentAway());
  }

  /** Before its login, a client cannot make us hold a payload. */
  private nextFrame(): Frame | undefined {
    return this.frames.next(this.login ? this.settings.maxRequestSize : 0);
  }

  private async answerAll(first: Frame | undefined): Promise<void> {
    clearTimeout(this.waitTimer);
    this.state = 'answering';
    try {
      for (
        let frame = first;
        frame && !this.isLastReply;
        frame = this.isLastReply ? undefined : this.nextFrame()
      ) {
        await this.answer(frame);
      }
    } catch {
      // A reply broke off. What the client has ends inside a message, which is how it learns.
      this.socket.destroy();
    }
    if (this.socket.destroyed) return;
    this.state = 'waiting';
    if (this.isLastReply) this.close();
    else this.waitForMore();
  }

  private async answer(frame: Frame): Promise<void> {
    this.replies.isMidReply = false;
    this.tag = newTag();
    if (!this.login && frame.kind !== 'AUTH') return this.deny();
    if (frame.kind === 'refused') {
      this.isLastReply ||= frame.isFatal ?? false;
      return this.replies.status(frame.input, frame.error);
    }
    try {
      await this.dispatch(frame, this);
    } catch (thrown) {
      const error = toDomainError(thrown, this.logger, this.tag);
      if (!this.replies.isMidReply)
        return this.replies.status('sql' in frame ? frame.sql : 'AUTH', error.message, this.tag);
      // The wire has no room for the reason any more.
      const level = error.code === 'cancelled' ? 'debug' : 'warn';
      this.logger[level](
        { requestId: this.tag.id, code: error.code, reason: error.message },
        'A RESP result broke off',
      );
      throw error;
    }
  }

  private waitForMore(): void {
    const { idleTimeout, stallTimeout } = this.settings;
    const giveUp = (): void => void this.answerAll(this.frames.flush());
    clearTimeout(this.waitTimer);
    this.socket.resume();
    if (this.socket.readableEnded) return this.frames.size > 0 ? giveUp() : this.close();
    if (this.frames.size === 0) this.waitTimer = setTimeout(() => this.close(), idleTimeout);
    else if (this.frames.looksFinished)
      this.waitTimer = setTimeout(giveUp, Math.min(SHORT_FRAME_WAIT_MS, stallTimeout));
    else this.waitTimer = setTimeout(giveUp, stallTimeout);
  }
}
