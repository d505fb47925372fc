// A provider that writes down every request that reaches its handler, and misbehaves on demand.
import type { IncomingMessage, ServerResponse } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { setTimeout as delay } from 'node:timers/promises';
import { All, Controller, Module, Param, Post, Query, Req, Res } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { LoadBalancerModule } from 'nestjs-ribbon';
import { meetsBlip } from '../blips';
import { bodyOf, openLedger } from '../ledger';
import { connectTo, type RegistryAddress } from '../registries';

export interface ProviderSettings {
  readonly port: number;
  readonly ledgers: string;
  readonly registry?: RegistryAddress;
  readonly hasBlips: boolean;
}

export type Mood = 'sound' | 'slow' | 'flaky' | 'unavailable';

/** Work takes time, so that a kill finds calls in flight and bodies half sent. */
const WORK_MS = 10;
const BYTES_PER_MS = 512;
/** Around the consumer's timeout: some slow answers are in time, and some are not. */
const SLOW_MS = [300, 1500, 4900, 6000];

const { port, ledgers, registry, hasBlips } = JSON.parse(process.argv[2]!) as ProviderSettings;
const record = openLedger(ledgers);

@Controller()
class WorkController {
  #mood: Mood = 'sound';
  #flakyCalls = 0;

  @Post('mood/:mood')
  setMood(@Param('mood') mood: Mood): void {
    this.#mood = mood;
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
    const isUnavailable = this.#mood === 'unavailable' || (hasBlips && meetsBlip(Date.now()));
    const lot = this.#mood === 'flaky' ? ++this.#flakyCalls % 7 : undefined;
    if (isUnavailable || lot === 0) return void response.writeHead(503).end();
    if (lot === 3) return void request.socket.resetAndDestroy();
    await delay(this.#mood === 'slow' ? SLOW_MS[id % SLOW_MS.length] : WORK_MS);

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
  controllers: [WorkController],
})
class ProviderModule {}

async function bootstrap(): Promise<void> {
  const app = await NestFactory.create(ProviderModule, { bodyParser: false });
  app.enableShutdownHooks();
  await app.listen(port, '127.0.0.1');
}

void bootstrap();
