import { setTimeout as delay } from 'node:timers/promises';
import type { LoadBalancerSnapshot, ServiceSnapshot } from 'nestjs-ribbon';
import { type Fault, FAULTS } from './faults';
import type { Fleet } from './fleet';
import type { Screen } from './screen';
import { CALLS_PER_SECOND, Traffic } from './traffic';

const PATIENCE_SECONDS = 60;
const FAULT_SECONDS = 3;

/** What happens in the demo, told in one row a second. */
export class Story {
  readonly #traffic = new Traffic();
  #startedAt: number | undefined;
  #faults = 0;

  constructor(
    private readonly fleet: Fleet,
    private readonly screen: Screen,
    private readonly signal: AbortSignal,
  ) {}

  get succeeded(): boolean {
    return this.#traffic.failed === 0;
  }

  async begin(): Promise<void> {
    const { fleet, screen } = this;
    await this.#until('The providers did not all appear in the list', async () => {
      await delay(1000, undefined, { signal: this.signal });
      const [users, prices] = [await this.#users(), await this.#service('prices')];
      return users.servers.length >= fleet.providers.length && prices.servers.length > 1;
    });
    const { rule, source } = await this.#users();
    screen.say(`Calls:   ${CALLS_PER_SECOND} a second to the consumer, which calls http://users/`);
    screen.say('         and, over TCP, "prices", one of whose two servers is a canary');
    screen.say(`Servers: from ${source}`);
    screen.say(`Rule:    ${rule}; change it in apps/demo/application.properties`);
    this.#startedAt = performance.now();
    this.#traffic.start(fleet.consumer);
  }

  /** Each fault strikes another provider. */
  async showFaults(): Promise<void> {
    this.screen.say();
    this.screen.heading(this.fleet.providers);
    await this.#watch(3);
    for (const fault of FAULTS) await this.#show(fault);
    await this.#showCanary();
  }

  async end(): Promise<void> {
    if (this.#startedAt === undefined) return;
    await this.#traffic.stop();
    const { succeeded, failed, firstFailure } = this.#traffic;
    this.screen.say();
    this.screen.say(`${succeeded + failed} calls, ${failed} failed.`, failed ? 'red' : 'green');
    if (firstFailure) this.screen.say(`The first failure: ${firstFailure}`);
  }

  async #show(fault: Fault): Promise<void> {
    const { fleet, screen } = this;
    const victim = fleet.providers[++this.#faults % fleet.providers.length]!;
    screen.event(fault.harm.replace('%s', victim));
    await fault.begin(fleet, victim);
    await this.#watch(FAULT_SECONDS);
    const seen = (await this.#users()).servers.find(({ id }) => id === victim);
    if (seen?.cause) screen.event(`passed over: ${seen.reason.split(';')[0]}`);
    else if (seen?.degraded) screen.event(`losing turns: ${seen.reason}`);

    screen.event(fault.cure.replace('%s', victim));
    const hasServed = async (): Promise<boolean> => (await this.#showSecond()).includes(victim);
    await Promise.all([
      fault.end(fleet, victim),
      this.#until(`${victim} got no calls after its recovery`, hasServed),
    ]);
    await this.#watch(1);
  }

  async #showCanary(): Promise<void> {
    const { servers, counts, lanes } = await this.#service('prices');
    const { requests = 0 } = servers.find(({ lane }) => lane === 'canary') ?? {};
    const percent = ((100 * requests) / counts.calls).toFixed(1);
    const asked = lanes?.split?.canary ?? 0;
    this.screen.say();
    this.screen.say(
      `Canary:  ${percent}% of the calls to "prices" went to it, for a split of ${asked}%`,
    );
  }

  async #until(complaint: string, passSecond: () => Promise<boolean>): Promise<void> {
    for (let second = 0; second < PATIENCE_SECONDS; second++) if (await passSecond()) return;
    throw new Error(`${complaint} within ${PATIENCE_SECONDS} s`);
  }

  async #watch(seconds: number): Promise<void> {
    for (let second = 0; second < seconds; second++) await this.#showSecond();
  }

  /** Resolves to the provider of each answer in that second. */
  async #showSecond(): Promise<string[]> {
    const elapsedMs = (): number => performance.now() - this.#startedAt!;
    const seconds = Math.round(elapsedMs() / 1000) + 1;
    await delay(seconds * 1000 - elapsedMs(), undefined, { signal: this.signal });
    const answers = this.#traffic.takeAnswers();
    const { succeeded, failed } = this.#traffic;
    const listed = (await this.#users()).servers;
    const servers = this.fleet.providers.map((address) => ({
      share: answers.filter((server) => server === address).length / (answers.length || 1),
      seen: listed.find(({ id }) => id === address),
    }));
    this.screen.row({ seconds, servers, calls: succeeded + failed, failed });
    return answers;
  }

  #users(): Promise<ServiceSnapshot> {
    return this.#service('users');
  }

  async #service(service: string): Promise<ServiceSnapshot> {
    const response = await fetch(`http://${this.fleet.consumer}/balancer`, { signal: this.signal });
    return ((await response.json()) as LoadBalancerSnapshot).services.find(
      ({ name }) => name === service,
    )!;
  }
}
