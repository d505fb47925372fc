// A consumer that sends traffic when it is told to, and writes down how each call ends.
import { appendFileSync } from 'node:fs';
import path from 'node:path';
import { HttpModule } from '@nestjs/axios';
import { Body, Controller, Module, Post } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import {
  attemptsOf,
  type ClientOptions,
  LoadBalancerClient,
  LoadBalancerModule,
  type ServiceSnapshot,
} from 'nestjs-ribbon';
import { callSteadily } from '../../../../tools/steady-calls';
import { meetsBlip, NOTICED_WITHIN_MS } from '../blips';
import { type CallKind, isRpc, openLedger } from '../ledger';
import { SeededRandom } from '../random';
import { connectTo, type RegistryAddress } from '../registries';
import { Caller } from './caller';
import { crashOnLeakWarning, type Footprint, measureFootprint } from './footprint';
import { RPC_CLIENTS, RPC_SERVICES, RpcCaller } from './rpc-caller';

export interface ConsumerSettings {
  readonly port: number;
  readonly ledgers: string;
  readonly registry?: RegistryAddress;
  readonly options: ClientOptions;
}

export interface TrafficPlan {
  readonly perSecond: number;
  /** A kind that is named twice is twice as frequent. */
  readonly mix: readonly CallKind[];
  readonly seed: string;
}

const { port, ledgers, registry, options } = JSON.parse(process.argv[2]!) as ConsumerSettings;
const record = openLedger(ledgers);

@Controller()
class ConsumerController {
  #calls = 0;
  #stop: (() => Promise<void>) | undefined;

  constructor(
    private readonly caller: Caller,
    private readonly rpcCaller: RpcCaller,
    private readonly balancer: LoadBalancerClient,
  ) {
    // What explains a failed call is most often a change of state shortly before it.
    balancer.events$.subscribe((event) => {
      const line = `after call ${this.#calls}: ${JSON.stringify(event)}\n`;
      appendFileSync(path.join(ledgers, 'events.log'), line);
    });
  }

  @Post('start')
  start(@Body() { perSecond, mix, seed }: TrafficPlan): void {
    const kinds = new SeededRandom(seed).deal(mix);
    this.#stop = callSteadily(perSecond, () => this.#call(++this.#calls, kinds.next().value));
  }

  /** Answers when the last call has ended. */
  @Post('stop')
  async stop(): Promise<void> {
    await this.#stop?.();
  }

  @Post('snapshot')
  snapshot(): readonly ServiceSnapshot[] {
    return this.balancer.snapshot().services;
  }

  @Post('footprint')
  footprint(): Promise<Footprint> {
    this.rpcCaller.disconnect();
    return measureFootprint();
  }

  async #call(id: number, kind: CallKind): Promise<void> {
    const sentAt = Date.now();
    record({ type: 'sent', id, kind });
    try {
      const calling = isRpc(kind) ? this.rpcCaller.call(id, kind) : this.caller.call(id, kind);
      record({ type: 'ended', id, result: await calling });
    } catch (error) {
      const metBlip = meetsBlip(sentAt - NOTICED_WITHIN_MS, Date.now());
      const attempts = attemptsOf(error);
      const neverLeft = attempts.length > 0 && attempts.every((it) => it.outcome === 'unsent');
      const tried = attempts.map((it) => `${it.server.port} ${it.status ?? it.outcome}`).join(', ');
      const reason = `${String(error)} (${tried})`;
      record({ type: 'ended', id, result: 'failed', error: reason, metBlip, neverLeft });
    }
  }
}

/** Only a registry tells the providers' TCP and gRPC ports. */
const rpcClients = RPC_SERVICES.map((name) => [name, { ...options, serviceId: 'work' }] as const);

@Module({
  imports: [
    HttpModule,
    RPC_CLIENTS,
    LoadBalancerModule.forRoot({
      registry: registry && connectTo(registry),
      clients: { work: options, ...(registry && Object.fromEntries(rpcClients)) },
      // So that other options can be put on trial: WORK_RIBBON_RULE=PeakEwmaRule npm run soak
      properties: [process.env],
      eagerLoad: true,
    }),
  ],
  controllers: [ConsumerController],
  providers: [Caller, RpcCaller],
})
class ConsumerModule {}

async function bootstrap(): Promise<void> {
  crashOnLeakWarning();
  const app = await NestFactory.create(ConsumerModule);
  // Not Nest's shutdown hooks, which end the process by force: it must exit by itself.
  process.once('SIGTERM', () => void app.close());
  await app.listen(port, '127.0.0.1');
}

void bootstrap();
