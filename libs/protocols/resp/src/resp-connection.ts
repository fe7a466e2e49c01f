import type { Socket } from 'node:net';
import {
  clientWentAway,
  DomainError,
  type Logger,
  newTag,
  type RequestTag,
  toDomainError,
} from '#platform/common';
import type { Settings } from '#platform/config';
import type { ClientSession, LoginCredentials } from '#query/session';
import { SQL_COMMANDS } from './commands.js';
import { type Frame, FrameReader, INVALID_INPUT } from './frame-reader.js';
import { ReplyWriter } from './reply-writer.js';
import { statusTable } from './status-table.js';

/** Luna refuses a frame that is shorter than its stated length at once. We wait, since the rest may be on its way. */
const SHORT_FRAME_WAIT_MS = 2000;

/**
 * TCP cannot tell a client that has gone from one that has only closed its sending half. Such a client counts as gone
 * once we have had nothing to send it for this long.
 */
const HALF_CLOSED_WAIT_MS = 1000;

/** Closing a socket with unread input resets it, and the client could lose our last reply. So we read on for a while. */
const LINGER_MS = 2000;
const DISCONNECT_LINGER_MS = 500;

/** With this many bytes of pipelined requests buffered, the socket is paused until they are answered. */
const READ_AHEAD_BYTES_MAX = 2 ** 20;

/** Sends `reason` as the reply to the client's first request, without waiting for it, and closes the socket. */
export function refuseConnection(socket: Socket, reason: string): void {
  const timer = setTimeout(() => socket.destroy(), LINGER_MS);
  socket.once('close', () => clearTimeout(timer));
  socket.end(statusTable('', reason)).resume();
}

/** One socket. Its requests are answered one at a time, in order. */
export class RespConnection {
  private readonly replies: ReplyWriter;
  private readonly frames: FrameReader = new FrameReader();
  private state: 'waiting' | 'answering' | 'closing' = 'waiting';
  private isLastReply: boolean = false;
  private waitTimer: NodeJS.Timeout | undefined;

  constructor(
    private readonly socket: Socket,
    private readonly session: ClientSession,
    private readonly settings: Settings,
    private readonly logger: Logger,
  ) {
    this.replies = new ReplyWriter(socket, settings.stallTimeout);
    socket.on('data', (bytes: Buffer) => this.onData(bytes));
    socket.on('end', () => this.onHalfClose());
    socket.on('close', () => this.onClose());
    this.waitTimer = setTimeout(() => this.close(), settings.idleTimeout);
    session.onDisconnect(({ cause }) =>
      this.close(cause === 'login_timeout' ? LINGER_MS : DISCONNECT_LINGER_MS),
    );
  }

  /** Flushes the output and closes the socket. A reply in progress has `lingerMs` to finish. */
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
      if (isSilent) void this.session.close(clientWentAway());
      sentBefore = this.socket.bytesWritten;
    }, HALF_CLOSED_WAIT_MS);
    this.socket.once('close', () => clearInterval(watch));
  }

  private onClose(): void {
    this.state = 'closing';
    this.isLastReply = true;
    clearTimeout(this.waitTimer);
    void this.session.close(clientWentAway());
  }

  /** The payload limit is 0 before the login, so that an unauthenticated client cannot make us buffer one. */
  private nextFrame(): Frame | undefined {
    return this.frames.next(this.session.isLoggedIn ? this.settings.maxRequestSize : 0);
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
      // A reply failed halfway. Its bytes end inside an Arrow message, which the client's reader reports as an error.
      this.socket.destroy();
    }
    if (this.socket.destroyed) return;
    this.state = 'waiting';
    if (this.isLastReply) this.close();
    else this.waitForMore();
  }

  private async answer(frame: Frame): Promise<void> {
    const { session, replies } = this;
    const tag = newTag();
    replies.isMidReply = false;
    if (!session.isLoggedIn && frame.kind !== 'AUTH') return this.deny(tag);
    if (frame.kind === 'refused') {
      this.isLastReply ||= frame.isFatal ?? false;
      return replies.status(frame.input, frame.error);
    }
    try {
      if (frame.kind === 'AUTH') await this.logIn(frame, tag);
      else await SQL_COMMANDS[frame.kind](session, { sql: frame.sql, tag }, replies);
    } catch (thrown) {
      const error = toDomainError(thrown, this.logger, tag);
      if (!replies.isMidReply) return replies.status('sql' in frame ? frame.sql : 'AUTH', error.message, tag);
      // Part of the result has been sent, so the reason can go only to the log.
      const level = error.code === 'cancelled' ? 'debug' : 'warn';
      this.logger[level](
        { requestId: tag.id, code: error.code, reason: error.message },
        'A RESP result broke off',
      );
      throw error;
    }
  }

  private async logIn(credentials: LoginCredentials, tag: RequestTag): Promise<void> {
    if (this.session.isLoggedIn) return this.replies.status('AUTH', INVALID_INPUT);
    try {
      await this.session.logIn(credentials, tag);
    } catch (error) {
      if (error instanceof DomainError && error.code === 'unauthenticated') return this.deny(tag);
      throw error;
    }
    return this.replies.status('AUTH', 'OK');
  }

  private deny(tag: RequestTag): Promise<void> {
    this.isLastReply = true;
    return this.replies.status('AUTH', 'DENIED', tag);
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
