import type { ClientConfig } from '../../../config/src/door';
import { hasImpliedPort, type Server } from '../../../core/src/door';

/** Warns when the ports in one service's URLs suggest that its calls do not go where they were meant to. */
export class CalledPorts {
  /** Two are enough for a warning. */
  readonly #seen = new Set<number>();

  constructor(private readonly warn: (message: string) => void) {}

  note(port: number, { name, listOfServers }: ClientConfig): void {
    if (this.#seen.size === 2 || this.#seen.has(port)) return;
    const [first] = this.#seen;
    this.#seen.add(port);
    if (first && !name.includes(':')) {
      this.warn(
        `It is called on the ports ${first} and ${port}, and both reach the same servers. ` +
          `If they are two services, give each its port in its name, as in "${name}:${port}"`,
      );
    }
    const listed = (listOfServers ?? []) as readonly Server[];
    const server = listed.find((each) => hasImpliedPort(each) && each.port !== port);
    if (!server) return;
    this.warn(
      `A URL has the port ${port}, but the call goes to port ${server.port}, because ` +
        `"listOfServers" gives ${server.host} no port. Write "${server.id.replace(/\d+$/, `${port}`)}" there`,
    );
  }
}
