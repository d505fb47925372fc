import https, { type Agent, type AgentOptions } from 'node:https';

/**
 * Keeps an agent that has the options of `https.globalAgent`, where apps set their certificates. When
 * those change it makes another, because an old connection or TLS session would show the old ones.
 */
export class GlobalTlsAgent {
  #agent: Agent | undefined;
  #copied: Record<string, unknown> = {};

  constructor(
    private readonly create: (options: AgentOptions) => Agent,
    private readonly retire: (agent: Agent) => void,
  ) {}

  get current(): Agent {
    const options = { ...https.globalAgent.options } as Record<string, unknown>;
    if (this.#agent && isSame(options, this.#copied)) return this.#agent;
    this.close();
    this.#copied = options;
    return (this.#agent = this.create(options));
  }

  close(): void {
    if (this.#agent) this.retire(this.#agent);
  }
}

function isSame(one: Record<string, unknown>, other: Record<string, unknown>): boolean {
  const keys = Object.keys(one);
  return (
    keys.length === Object.keys(other).length &&
    keys.every((key) => Object.is(one[key], other[key]))
  );
}
