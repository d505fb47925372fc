import { quote } from '../../../base/src/door';
import type { RpcProtocol, UrlPort } from '../registry';
import { isSecure, type Port, protocolOf, SIGNS_OF, undeclaredPort } from './ports';
import { SERVICE_RULE } from './read-service';

/** The Service's own port numbers, which slices do not hold, with the name of each. */
export interface ExposedPorts {
  readonly names: ReadonlyMap<number, string>;
  /** False if the Service could not be read, so that it may have others. */
  readonly isComplete: boolean;
  /** It could not be read for a reason that lasts: the app may not, or the slices have no Service. */
  readonly isWithheld?: boolean;
  readonly isHeadless?: boolean;
}

const HTTP_PORT = 80;
const HTTPS_PORT = 443;

/** The ports in URLs that are remembered. A URL may have any of 65,535. */
const MAX_CHOICES = 100;

/**
 * Chooses the port of a Service that a URL means. The choice is made once for all slices, by name,
 * and is kept while that port exists, so that a port which is added later takes no calls from it.
 */
export class ServicePorts {
  hasHeadlessSlices = false;
  #ports: readonly Port[] = [];
  #exposed: ExposedPorts = { names: new Map(), isComplete: false };
  /** By the port in the URL, which is unset for a URL without one. */
  readonly #chosen = new Map<number | undefined, Port>();
  readonly #byProtocol = new Map<RpcProtocol, number | undefined>();
  #hasWarnedOfGuess = false;
  /** Ports that have stood beside another. One that is left alone is no heir to the other's calls. */
  readonly #hadSiblings = new Set<string>();
  /** Ports that some slice has had. */
  readonly #offered = new Set<string>();

  get all(): readonly Port[] {
    return this.#ports;
  }

  /** DNS gives the pods' own addresses for such a Service, so a URL's port is a pod's port. */
  get isHeadless(): boolean {
    return this.hasHeadlessSlices || this.#exposed.isHeadless === true;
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
    const undeclared = this.#asThroughDns(wanted);
    if (undeclared) return undeclared;
    const port = this.#byService(wanted) ?? this.#asBefore(wanted) ?? this.#bySlices(wanted);
    return this.#remember(wanted, port);
  }

  hasChosen(wanted: number | undefined): boolean {
    return this.#chosen.has(wanted);
  }

  /** The URL's port, unless it means the same as a URL without one. */
  otherThanDefault(url: UrlPort, warn: (message: string) => void = () => {}): number | undefined {
    const hasPorts = this.#ports.length > 0;
    if (!hasPorts && !this.isHeadless) return undefined;
    const found = this.choose(url.port);
    if (url.isAlias && hasPorts && (!found || found.isUndeclared)) return undefined;
    const port = found ?? this.#remember(url.port, this.#byScheme(url));
    if (!port) return this.#guessesDefault(url.port, warn) ? undefined : url.port;
    // Without the Service's numbers, this may as well be a port that it does not declare.
    if (
      this.isHeadless &&
      this.#exposed.isWithheld &&
      !isUsual(url.port) &&
      !port.targets.includes(url.port)
    )
      this.#warnOfGuess(url.port, port, warn);
    return this.#isDefault(port) ? undefined : url.port;
  }

  /** The number of the protocol's own port, unless it has none or that is the default one. */
  forProtocol(protocol: RpcProtocol): number | undefined {
    if (this.#ports.length === 0 || this.#byProtocol.has(protocol))
      return this.#byProtocol.get(protocol);
    const port = this.#firstToPass(SIGNS_OF[protocol]) ?? this.choose(undefined);
    if (!port) return undefined;
    // A pod's number comes second, as it may be the Service's number for another port.
    const number = this.#isDefault(port)
      ? undefined
      : (this.#exposedAt(port)[0] ?? port.targets[0]);
    this.#byProtocol.set(protocol, number);
    return number;
  }

  /** Why `choose` has found none, and the cure. */
  refusal(wanted: number | undefined): string {
    const { isComplete } = this.#exposed;
    const numbersOf = (port: Port): string =>
      [...new Set([...this.#exposedAt(port), ...port.targets])].join(' or ');
    const choice = this.#ports.map((port) => `${quote(port.name)} (${numbersOf(port)})`).join(', ');
    const fault = wanted ? `the port ${wanted} is none of` : 'it is not clear which is meant of';
    const grant = wanted && !isComplete ? `, allow the app ${SERVICE_RULE}` : '';
    return `${fault} its ports ${choice}; put one of these numbers in the URL${grant}, or set the registry's "port"`;
  }

  #exposedAt({ name }: Port): number[] {
    return [...this.#exposed.names].flatMap(([number, its]) => (its === name ? number : []));
  }

  #isDefault({ name }: Port): boolean {
    return name === this.choose(undefined)?.name;
  }

  /** Without the right to read the Service, an unknown number most likely means its HTTP port. */
  #guessesDefault(number: number, warn: (message: string) => void): boolean {
    if (!this.#exposed.isWithheld || this.#chosen.has(number)) return false;
    const port = onlyOne(this.#ports, ({ name }) => name === 'http' || name === 'https');
    // A port has one number in its Service. If that is known, this one is not it.
    if (!port || !this.#isDefault(port) || this.#exposedAt(port).length > 0) return false;
    this.#warnOfGuess(number, port, warn);
    return true;
  }

  #warnOfGuess(number: number, { name }: Port, warn: (message: string) => void): void {
    if (this.#hasWarnedOfGuess) return;
    this.#hasWarnedOfGuess = true;
    warn(
      `Calls for the port ${number}, and for any other that its pods do not name, go to its port ` +
        `${quote(name)}, as its Service cannot be read. Allow the app ${SERVICE_RULE}`,
    );
  }

  /** Unset for a number that a headless Service declares, or may declare as far as we can tell. */
  #asThroughDns(wanted: number | undefined): Port | undefined {
    if (!this.isHeadless) return undefined;
    if (this.#ports.length === 0)
      return wanted || !this.#chosen.has(wanted) ? undeclaredPort(wanted ?? HTTP_PORT) : undefined;
    if (isUsual(wanted) || !this.#exposed.isComplete || this.#exposed.names.has(wanted!))
      return undefined;
    const isDeclared = this.#ports.some(({ targets }) => targets.includes(wanted!));
    return isDeclared ? undefined : undeclaredPort(wanted!);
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

  #bySlices(wanted: number | undefined): Port | undefined {
    const isFirstChoice = !this.#chosen.has(wanted);
    const tests: ((port: Port) => boolean)[] = [
      ({ targets }) => targets.includes(wanted!),
      ({ name }) => this.#ports.length === 1 && (isFirstChoice || !this.#hadSiblings.has(name)),
    ];
    if (wanted === HTTPS_PORT) tests.push(({ name }) => name === 'https', isSecure);
    if (isUsual(wanted)) {
      tests.push(
        ({ name }) => name === 'http',
        ({ name }) => name === 'https',
        ({ name }) => name === this.#exposed.names.get(HTTP_PORT),
        ({ targets }) => targets.includes(HTTP_PORT),
        ({ appProtocol }) => appProtocol === 'http',
        isSecure,
      );
    }
    return this.#firstToPass(tests);
  }

  /** Each test is tried in turn, until exactly one port passes. */
  #firstToPass(tests: readonly ((port: Port) => boolean)[]): Port | undefined {
    return tests.map((test) => onlyOne(this.#ports, test)).find(Boolean);
  }
}

/** Whether a URL may have left this port out, so that it says nothing of which one is meant. */
function isUsual(wanted: number | undefined): boolean {
  return wanted === undefined || wanted === HTTP_PORT || wanted === HTTPS_PORT;
}

function onlyOne(ports: readonly Port[], test: (port: Port) => boolean): Port | undefined {
  const passed = ports.filter(test);
  return passed.length === 1 ? passed[0] : undefined;
}
