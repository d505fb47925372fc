// Sends one case through Nest's own client and then through ours, to the same server.
import { ClientsModule, Transport } from '@nestjs/microservices';
import { Test } from '@nestjs/testing';
import type { Observable } from 'rxjs';
import { expect, it, onTestFinished } from 'vitest';
import { type Handler, NEST, portOf, PROTO, startCaller, startProvider } from './support';

export type Server = Awaited<ReturnType<typeof startProvider>>;

export interface Case {
  /** Resolves to what the caller got. */
  run(client: any, server: Server): unknown;
  /** Text that the outcome must hold, so that two clients cannot agree by both going wrong. */
  shows: string;
  handler?: Handler;
  /** Called for each client, as some options have state. */
  options?(): object;
  customClass?: unknown;
  serverOptions?: object;
  /** The first version of Nest whose own client can do it. */
  since?: number;
}

/** All that a subscriber hears. */
export function heard(source: Observable<unknown>) {
  const values: unknown[] = [];
  return new Promise<any>((resolve) =>
    source.subscribe({
      next: (value) => values.push(value),
      error: (error) => resolve({ values, error: comparable(error) }),
      complete: () => resolve({ values }),
    }),
  );
}

export function comparable(error: any) {
  if (!(error instanceof Error)) return error;
  const { code, details, metadata, message } = error as any;
  const { date: _, ...trailers } = metadata?.getMap() ?? {};
  // grpc-js goes on to say where the time went, or when it last tried.
  const start = (text?: string) => text?.replace(/(Deadline exceeded|Last error:).*/s, '$1');
  const kind = error.constructor.name.replace('TypeError', 'Error');
  return { kind, code, message: start(message), details: start(details), trailers };
}

export async function startPlain(transport: Transport, address: string, client: any = {}) {
  const own =
    transport === Transport.TCP
      ? { host: '127.0.0.1', port: portOf(address), ...client.options }
      : { url: address, ...PROTO, ...client.options };
  if (transport === Transport.GRPC)
    own.channelOptions = { 'grpc.enable_http_proxy': 0, ...own.channelOptions };
  const imports = [ClientsModule.register([{ name: 'USERS', transport, ...client, options: own }])];
  const app = await Test.createTestingModule({ imports }).compile();
  app.useLogger(false);
  onTestFinished(() => app.close());
  return app.get('USERS');
}

/** `watch` sets the server up to tell `note` of all that it receives. */
export function compareAll(
  transport: Transport,
  watch: (note: (received: unknown) => void, handler: Handler) => [Handler, object?],
  cases: Record<string, Case>,
) {
  for (const [name, each] of Object.entries(cases)) {
    const { shows, handler = ({ id }) => ({ text: id }), customClass, since = 0 } = each;
    it.skipIf(NEST < since)(name, async () => {
      const received: unknown[] = [];
      const [handle, watching] = watch((it) => received.push(it), handler);
      const server = await startProvider(transport, handle, { ...watching, ...each.serverOptions });
      const settings = () => ({
        options: each.options?.(),
        ...(customClass ? { customClass } : {}),
      });
      const outcomeOf = async (client) => {
        const got = await each.run(client, server);
        server.seen.length = 0;
        return { got, received: received.splice(0) };
      };
      const plain = await outcomeOf(await startPlain(transport, server.address, settings()));
      const { proxy } = await startCaller(transport, [server], { client: settings() });
      expect(await outcomeOf(proxy)).toEqual(plain);
      expect(JSON.stringify(plain)).toContain(shows);
    });
  }
}
