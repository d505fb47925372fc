import { quote } from '../../../base/src/door';
import { type Fields, fieldsOf } from '../records';
import type { UrlPort } from '../registry';

/** A TCP port of a Service's pods. */
export interface Port {
  /** Empty for the one port that a Service may leave unnamed. */
  readonly name: string;
  readonly appProtocol?: unknown;
  /** Its numbers on the pods. A named target port may have another number in newer pods. */
  readonly targets: readonly number[];
}

/** The Service's own port numbers, which slices do not hold, with the name of each. */
export interface ExposedPorts {
  readonly names: ReadonlyMap<number, string>;
  /** False if the Service could not be read, so that it may have others. */
  readonly isComplete: boolean;
}

const HTTP_PORT = 80;
const HTTPS_PORT = 443;

/** The ports in URLs that are remembered. A URL may have any of 65,535. */
const MAX_CHOICES = 100;

const SERVICE_RULE = '{ apiGroups: [""], resources: ["services"], verbs: ["get"] }';

/**
 * Chooses the port of a Service that a URL means. The choice is made once for all slices, by name,
 * and is kept while that port exists, so that a port which is added later takes no calls from it.
 */
export class ServicePorts {
  #ports: readonly Port[] = [];
  #exposed: ExposedPorts = { names: new Map(), isComplete: false };
  /** By the port in the URL, which is unset for a URL without one. */
  readonly #chosen = new Map<number | undefined, Port>();
  /** Ports that have stood beside another. One that is left alone is no heir to the other's calls. */
  readonly #hadSiblings = new Set<string>();
  /** Ports that some slice has had. */
  readonly #offered = new Set<string>();

  get all(): readonly Port[] {
    return this.#ports;
  }

  update(ports: readonly Port[], exposed = this.#exposed): void {
    [this.#ports, this.#exposed] = [ports, exposed];
    for (const { name } of ports) this.#offered.add(name);
    if (ports.length > 1) for (const { name } of ports) this.#hadSiblings.add(name);
  }

  /** Whether pods have ever had the port of this name, or without a name, any port. */
  hasOffered(name?: string): boolean {
    return name ? this.#offered.has(name) : this.#offered.size > 0;
  }

  /** Unset if no port fits, or if several do. */
  choose(wanted: number | undefined): Port | undefined {
    const port = this.#byService(wanted) ?? this.#asBefore(wanted) ?? this.#bySlices(wanted);
    return this.#remember(wanted, port);
  }

  hasChosen(wanted: number | undefined): boolean {
    return this.#chosen.has(wanted);
  }

  /** The URL's port, unless it means the same as a URL without one. */
  otherThanDefault(url: UrlPort): number | undefined {
    if (this.#ports.length === 0 || (url.isAlias && !this.choose(url.port))) return undefined;
    const port = this.choose(url.port) ?? this.#remember(url.port, this.#byScheme(url));
    return port && port.name === this.choose(undefined)?.name ? undefined : url.port;
  }

  /** Why `choose` has found none, and the cure. */
  refusal(wanted: number | undefined): string {
    const { names, isComplete } = this.#exposed;
    const numbersOf = ({ name, targets }: Port): string => {
      const exposed = [...names].flatMap(([number, its]) => (its === name ? number : []));
      return [...new Set([...exposed, ...targets])].join(' or ');
    };
    const choice = this.#ports.map((port) => `${quote(port.name)} (${numbersOf(port)})`).join(', ');
    const fault = wanted ? `the port ${wanted} is none of` : 'it is not clear which is meant of';
    const grant = wanted && !isComplete ? `, allow the app ${SERVICE_RULE}` : '';
    return `${fault} its ports ${choice}; put one of these numbers in the URL${grant}, or set the registry's "port"`;
  }

  #remember(wanted: number | undefined, port: Port | undefined): Port | undefined {
    const hasRoom = this.#chosen.size < MAX_CHOICES || this.#chosen.has(wanted);
    if (port && hasRoom) this.#chosen.set(wanted, port);
    return port;
  }

  /** Where the Service's numbers are not known, the scheme may still leave only one port. */
  #byScheme({ port, secure }: UrlPort): Port | undefined {
    if (this.#exposed.isComplete || this.#chosen.has(port)) return undefined;
    const [own, other] = secure ? ['https', 'http'] : ['http', 'https'];
    // A port named `http` may speak TLS, and `http://` may mean `https`, unless it has such a twin.
    const hasTwin = this.#ports.some((each) => protocolOf(each) === own);
    const ruledOut: unknown[] = hasTwin ? ['grpc', other] : ['grpc'];
    return onlyOne(this.#ports, (each) => !ruledOut.includes(protocolOf(each)));
  }

  #byService(wanted: number | undefined): Port | undefined {
    const name = wanted && this.#exposed.names.get(wanted);
    if (typeof name !== 'string') return undefined;
    // No pod has it yet, as when the rollout that adds it has only begun.
    return this.#ports.find((port) => port.name === name) ?? { name, targets: [] };
  }

  #asBefore(wanted: number | undefined): Port | undefined {
    const before = this.#chosen.get(wanted);
    if (!before) return undefined;
    // A Service's only port must be given a name when it gains a second.
    const isRenamed = ({ targets }: Port): boolean =>
      targets.some((number) => before.targets.includes(number));
    return this.#ports.find(({ name }) => name === before.name) ?? this.#ports.find(isRenamed);
  }

  /** Each test is tried in turn, until exactly one port passes. */
  #bySlices(wanted: number | undefined): Port | undefined {
    const isFirstChoice = !this.#chosen.has(wanted);
    const tests: ((port: Port) => boolean)[] = [
      ({ targets }) => targets.includes(wanted!),
      ({ name }) => this.#ports.length === 1 && (isFirstChoice || !this.#hadSiblings.has(name)),
    ];
    if (wanted === HTTPS_PORT) tests.push(({ name }) => name === 'https', isSecure);
    if (wanted === undefined || wanted === HTTP_PORT || wanted === HTTPS_PORT) {
      tests.push(
        ({ name }) => name === 'http',
        ({ name }) => name === 'https',
        ({ name }) => name === this.#exposed.names.get(HTTP_PORT),
        ({ targets }) => targets.includes(HTTP_PORT),
        ({ appProtocol }) => appProtocol === 'http',
        isSecure,
      );
    }
    return tests.map((test) => onlyOne(this.#ports, test)).find(Boolean);
  }
}

/** The TCP ports of a slice, or of a Service's `spec`. */
export function portsIn({ ports }: Fields): Port[] {
  return [ports ?? []]
    .flat()
    .map(fieldsOf)
    .filter(({ protocol, port }) => typeof port === 'number' && (protocol ?? 'TCP') === 'TCP')
    .map(({ name, appProtocol, port }) => ({
      name: typeof name === 'string' ? name : '',
      appProtocol,
      targets: [port as number],
    }));
}

/** The ports of all slices, by name. */
export function mergePorts(slices: Iterable<Fields>): Port[] {
  const byName = new Map<string, Port>();
  for (const port of [...slices].flatMap(portsIn)) {
    const targets = new Set([...(byName.get(port.name)?.targets ?? []), ...port.targets]);
    byName.set(port.name, { ...port, targets: [...targets].sort((a, b) => a - b) });
  }
  // Slices that still have a port without its new name are the last of a rollout.
  const unnamed = byName.get('')?.targets ?? [];
  const isRenamed = ({ name, targets }: Port): boolean =>
    name !== '' && targets.some((number) => unnamed.includes(number));
  if ([...byName.values()].some(isRenamed)) byName.delete('');
  return [...byName.values()];
}

export function isSecure({ name, appProtocol }: Port): boolean {
  return name === 'https' || appProtocol === 'https';
}

function protocolOf(port: Port): unknown {
  return isSecure(port) ? 'https' : (port.appProtocol ?? port.name);
}

function onlyOne(ports: readonly Port[], test: (port: Port) => boolean): Port | undefined {
  const passed = ports.filter(test);
  return passed.length === 1 ? passed[0] : undefined;
}
