// A message may be written long after it was sent: when its connection opens, or for a retry. By then
// the caller may have filled its objects with another user's data.
import { isDeepStrictEqual } from 'node:util';
import type { TcpSocket } from '@nestjs/microservices';

/** Gives a value as it stood. Throws if it could not be read. */
export type Snapshot = () => unknown;

/** Data that has been encoded already. */
class JsonText {
  constructor(readonly text: string) {}

  /** For a socket that `spliceJson` has not reached. */
  toJSON(): unknown {
    return JSON.parse(this.text);
  }
}

/** For data that nothing but Nest's own socket will read. It costs nothing, as the text is needed anyway. */
export function jsonSnapshot(data: unknown): Snapshot {
  try {
    const text: string | undefined = JSON.stringify(data);
    const encoded = text === undefined ? undefined : new JsonText(text);
    return () => encoded;
  } catch (error) {
    return () => {
      throw error;
    };
  }
}

/** Spares Nest's socket from decoding and encoding the data of a `jsonSnapshot` again. */
export function spliceJson(socket: TcpSocket): void {
  const framer = socket as { formatMessageData?(packet: { data?: unknown }): string };
  const format = framer.formatMessageData?.bind(socket);
  if (!format) return;
  framer.formatMessageData = (packet) => {
    const { data } = packet;
    if (!(data instanceof JsonText)) return format(packet);
    packet.data = undefined;
    const json = `${JSON.stringify(packet).slice(0, -1)},"data":${data.text}}`;
    return `${json.length}#${json}`;
  };
}

/** For a value that the user's own serializer, socket or client will read. */
export function copySnapshot(value: unknown): Snapshot {
  if (typeof value !== 'object') return () => value;
  const copier = new Copier();
  const copy = copier.copy(value);
  // The copy of an instance lacks its private fields, so the original is better while it is unchanged.
  return () => (copier.hasMetInstance && isDeepStrictEqual(value, copy) ? value : copy);
}

class Copier {
  hasMetInstance = false;
  readonly #copies = new Map<object, object>();

  copy(value: unknown): unknown {
    if (typeof value !== 'object' || value === null) return value;
    if (value instanceof Date) return new Date(value);
    if (value instanceof Uint8Array) return Uint8Array.prototype.slice.call(value);
    return this.#copies.get(value) ?? this.#copyContainer(value);
  }

  #copyContainer(value: object): object {
    if (Array.isArray(value)) {
      const items = this.#note<unknown[]>(value, []);
      for (const item of value) items.push(this.copy(item));
      return items;
    }
    if (value instanceof Map) {
      const map = this.#note(value, new Map());
      for (const [key, item] of value) map.set(key, this.copy(item));
      return map;
    }
    if (value instanceof Set) {
      const set = this.#note(value, new Set());
      for (const item of value) set.add(this.copy(item));
      return set;
    }
    const prototype = Object.getPrototypeOf(value) as object | null;
    const isInstance = prototype !== null && Object.getPrototypeOf(prototype) !== null;
    if (isInstance && isOpaque(value)) return value;
    this.hasMetInstance ||= isInstance;
    const copy = this.#note<Record<string, unknown>>(value, { ...value });
    for (const key of Object.keys(copy)) copy[key] = this.copy(copy[key]);
    return Object.setPrototypeOf(copy, prototype) as object;
  }

  #note<T extends object>(original: object, copy: T): T {
    this.#copies.set(original, copy);
    return copy;
  }
}

/** Its fields are not its data, as with a `URL`, an `Error` or a database's document. */
function isOpaque(instance: object): boolean {
  const isBuiltIn = Object.prototype.toString.call(instance) !== '[object Object]';
  return isBuiltIn || 'toJSON' in instance || Object.keys(instance).length === 0;
}
