import { Injectable } from '@nestjs/common';
import { DomainError } from '#platform/common';
import { Broadcasts } from '#platform/replicas';
import { ChannelAccess, TABLE_CHANNEL_PREFIX } from '#query/authorizer';
import { CatalogService } from '#query/catalog';
import type { WsConnection } from './ws-connection.js';

const SUBSCRIPTIONS_MAX = 1024;

/** Publish and subscribe. The server itself publishes on `table:<name>` after each commit that changes that table. */
@Injectable()
export class ChannelsService {
  private readonly subscribers: Map<string, Set<WsConnection>> = new Map();
  /** The table channels that have subscribers, by their unqualified table name in lower case. */
  private readonly tableChannels: Map<string, Set<string>> = new Map();

  constructor(
    catalog: CatalogService,
    private readonly access: ChannelAccess,
    private readonly broadcasts: Broadcasts,
  ) {
    broadcasts.onMessage((channel, payload) => send(this.allowedSubscribers(channel), channel, payload));
    catalog.onTableChange((path) => this.onTableChange(path?.map((part) => part.toLowerCase())));
  }

  subscribe(connection: WsConnection, channel: string): void {
    if (connection.channels.size >= SUBSCRIPTIONS_MAX && !connection.channels.has(channel)) {
      throw new DomainError('too_large', `A socket may subscribe to ${SUBSCRIPTIONS_MAX} channels.`);
    }
    connection.channels.add(channel);
    addTo(this.subscribers, channel, connection);
    for (const name of bareNamesOf(channel)) addTo(this.tableChannels, name, channel);
  }

  unsubscribe(connection: WsConnection, channel: string): void {
    connection.channels.delete(channel);
    removeFrom(this.subscribers, channel, connection);
    if (!this.subscribers.has(channel))
      for (const name of bareNamesOf(channel)) removeFrom(this.tableChannels, name, channel);
  }

  /** `payload` is JSON. The sender gets the notification too, once, whether or not it subscribes. See `Broadcasts.send`. */
  notify(channel: string, payload: string, sender: WsConnection): Promise<void> | undefined {
    const broadcast = this.broadcasts.send(channel, payload);
    send(new Set([...this.allowedSubscribers(channel), sender]), channel, payload);
    return broadcast?.catch((error: unknown) => {
      if (!(error instanceof DomainError)) throw error;
      throw new DomainError(
        error.code,
        `Only this replica's subscribers are sure to have got it. ${error.message}`,
      );
    });
  }

  /** Checks each subscriber again, since their rights may have changed since they subscribed. */
  private allowedSubscribers(channel: string, changed?: readonly string[]): WsConnection[] {
    return [...(this.subscribers.get(channel) ?? [])].filter(({ session }) =>
      this.access.mayReceive(session.caller, channel, changed),
    );
  }

  private onTableChange(path: readonly string[] | undefined): void {
    const sets = path ? [this.tableChannels.get(path.at(-1)!) ?? []] : [...this.tableChannels.values()];
    for (const channel of new Set(sets.flatMap((channels) => [...channels]))) {
      const table = channel.slice(TABLE_CHANNEL_PREFIX.length);
      // SQLRooms' connector passes on only the payload, so that names the table too.
      if (!path || mayBeSame(table.toLowerCase(), path))
        send(this.allowedSubscribers(channel, path), channel, JSON.stringify({ table }));
    }
  }
}

function send(connections: Iterable<WsConnection>, channel: string, payload: string): void {
  const message = `{"type":"notify","channel":${JSON.stringify(channel)},"payload":${payload}}`;
  for (const { writer } of connections) writer.sendText(message);
}

/** Every unqualified name that the channel could mean: a dot may end a qualifier, or be part of the name. */
function bareNamesOf(channel: string): string[] {
  if (!channel.startsWith(TABLE_CHANNEL_PREFIX)) return [];
  const parts = channel.slice(TABLE_CHANNEL_PREFIX.length).toLowerCase().split('.');
  return [0, 1, 2].slice(0, parts.length).map((skipped) => parts.slice(skipped).join('.'));
}

/** Names are not resolved, and a lone qualifier may be a catalog or a schema. So only a full name rules a match out. */
function mayBeSame(subscribed: string, path: readonly string[]): boolean {
  const own = subscribed.slice(0, -path.at(-1)!.length).split('.').slice(0, -1);
  const changed = path.slice(0, -1);
  const [fewer, more] = own.length < changed.length ? [own, changed] : [changed, own];
  return more.length < 2 || fewer.every((part) => more.includes(part));
}

function addTo<T>(sets: Map<string, Set<T>>, key: string, item: T): void {
  if (!sets.get(key)?.add(item)) sets.set(key, new Set([item]));
}

function removeFrom<T>(sets: Map<string, Set<T>>, key: string, item: T): void {
  if (sets.get(key)?.delete(item) && sets.get(key)!.size === 0) sets.delete(key);
}
