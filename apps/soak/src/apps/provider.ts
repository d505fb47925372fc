// A provider that writes down every request that reaches its handler, and misbehaves on demand.
import type { IncomingMessage, ServerResponse } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { setTimeout as delay } from 'node:timers/promises';
import { All, Controller, Module, Param, Post, Query, Req, Res } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { Transport } from '@nestjs/microservices';
import { LoadBalancerModule } from 'nestjs-ribbon';
import { bodyOf, openLedger } from '../ledger';
import { connectTo, type RegistryAddress } from '../registries';
import { Behaviour, type Mood, WORK_MS } from './mood';
import { PROTO } from './rpc-contract';
import { RECORD, RpcController } from './rpc-controller';

export interface ProviderSettings {
  readonly port: number;
  readonly tcpPort: number;
  readonly grpcPort: number;
  readonly ledgers: string;
  readonly registry?: RegistryAddress;
  readonly hasBlips: boolean;
}

const BYTES_PER_MS = 512;

const { port, tcpPort, grpcPort, ledgers, registry, hasBlips } = JSON.parse(
  process.argv[2]!,
) as ProviderSettings;
const record = openLedger(ledgers);

@Controller()
class WorkController {
  constructor(private readonly behaviour: Behaviour) {}

  @Post('mood/:mood')
  setMood(@Param('mood') mood: Mood): void {
    this.behaviour.mood = mood;
  }

  /** `up` and `down` are the sizes of the two bodies. */
  @All('work')
  async work(
    @Query() query: Record<'id' | 'up' | 'down', string>,
    @Req() request: IncomingMessage,
    @Res() response: ServerResponse,
  ): Promise<void> {
    const id = Number(query.id);
    record({ type: 'handled', id });
    const received = await buffer(request).catch(() => undefined);
    // A handler that is told of a broken upload takes no harm from it.
    if (!received) return;
    if (!received.equals(bodyOf(id, Number(query.up)))) record({ type: 'wrong-request-body', id });
    const fault = this.behaviour.nextFault();
    if (fault === 'refuse') return void response.writeHead(503).end();
    if (fault === 'disconnect') return void request.socket.resetAndDestroy();
    await delay(this.behaviour.workMs(id));

    const body = bodyOf(id, Number(query.down));
    response.write(body.subarray(0, body.length / 2));
    await delay(WORK_MS + body.length / BYTES_PER_MS);
    response.end(body.subarray(body.length / 2));
  }
}

@Module({
  imports: registry
    ? [LoadBalancerModule.forRoot({ registry: connectTo(registry), register: { service: 'work' } })]
    : [],
  controllers: [WorkController, RpcController],
  providers: [
    { provide: Behaviour, useValue: new Behaviour(hasBlips) },
    { provide: RECORD, useValue: record },
  ],
})
class ProviderModule {}

async function bootstrap(): Promise<void> {
  const app = await NestFactory.create(ProviderModule, { bodyParser: false });
  app.connectMicroservice({
    transport: Transport.TCP,
    options: { host: '127.0.0.1', port: tcpPort, gracefulShutdown: true },
  });
  app.connectMicroservice({
    transport: Transport.GRPC,
    options: { url: `127.0.0.1:${grpcPort}`, ...PROTO, gracefulShutdown: true },
  });
  app.enableShutdownHooks();
  await app.startAllMicroservices();
  await app.listen(port, '127.0.0.1');
}

void bootstrap();
