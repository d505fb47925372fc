// Slices and pods come by two watches, so a slice may name a pod before its labels are known. Such
// a pod must not pass for one without labels. News of the slices then waits a moment for them, and
// if they do not come, the pod is listed with each label marked as unknown.
import { isDeepStrictEqual } from 'node:util';
import { type Cancel, Condition, messageOf, quote } from '../../../base/src/door';
import { type Metadata, UNKNOWN_VALUE } from '../../../core/src/door';
import { type Fields, fieldsOf } from '../records';
import { type PodRef, podRefOf, stateOf } from './endpoints';
import { PodSource } from './pod-source';
import type { ReflectorConfig, ReflectorListener } from './reflector';
import type { ServiceName } from './service-name';

/** The wait also holds up the news that another pod is terminating, so it is well within a `preStop` pause. */
const MAX_WAIT_MS = 3000;

export interface LabelsConfig extends ReflectorConfig {
  readonly podLabels?: readonly string[];
}

/** The chosen labels of the pods in one Service's slices. */
export class PodLabels {
  /** Rises when `of` has another answer for a pod that it has answered for. */
  version = 0;
  /** What has gone wrong since the pods were last listed, for a reader who has not heard it. */
  warning: string | undefined;
  readonly #keys: readonly string[];
  readonly #unknown: Metadata;
  readonly #source: PodSource;
  readonly #news: Condition;
  /** By uid. A pod keeps its labels while a slice names it, though its own watch has dropped it. */
  #listed = new Map<unknown, Metadata>();
  #isAnyUnknown = false;
  /** The name of a ready pod whose labels are not known. No other is worth a wait. */
  #missing: unknown;
  #cancelWait: Cancel | undefined;
  #hasWaited = false;

  constructor(
    private readonly config: LabelsConfig,
    service: ServiceName,
    private readonly listener: Pick<ReflectorListener, 'refreshed' | 'warn'>,
    closed: AbortSignal,
  ) {
    this.#keys = config.podLabels ?? [];
    this.#unknown = Object.fromEntries(this.#keys.map((key) => [key, UNKNOWN_VALUE]));
    this.#news = new Condition(config.clock);
    const toSource: ReflectorListener = {
      refreshed: (changed) => {
        if (!changed) this.warning = undefined;
        if (!changed || this.#isNews(changed)) this.#tell();
      },
      failed: (error) => this.#tell(unreadable(messageOf(error))),
      warn: (message) => this.#tell(message),
    };
    this.#source = new PodSource(config, service, toSource, closed);
  }

  of(pod: PodRef): Metadata {
    return this.#listed.get(pod.uid) ?? this.#unknown;
  }

  watchUntil(stop: AbortSignal): void {
    this.#source.watchUntil(stop);
    stop.addEventListener('abort', () => this.#endWait(), { once: true });
  }

  /** Takes note of the pods in `slices`. False while they are better not shown, for want of labels. */
  cover(slices: Iterable<Fields>): boolean {
    this.#note(slices);
    if (this.#isAnyUnknown && this.#source.isWatching)
      void this.#source.search(() => this.#isAnyUnknown);
    if (this.#missing === undefined) {
      this.#endWait();
      return true;
    }
    if (this.#hasWaited || this.#source.failure) return true;
    this.#cancelWait ??= this.config.clock.schedule(this.#waitMs, () => {
      this.#hasWaited = true;
      const { failure } = this.#source;
      this.#tell(unreadable(failure ?? `the API server has not told of ${quote(this.#missing)}`));
    });
    return false;
  }

  /** Waits until `cover` holds. Without a watch, that takes a new list of the pods. */
  async read(slices: ReadonlyMap<unknown, Fields>): Promise<void> {
    this.#note(slices.values());
    let isFresh = this.#source.isWatching || this.#listed.size === 0;
    if (!isFresh) {
      void this.#source
        .search(() => false)
        .then(() => {
          isFresh = true;
          this.#news.notify();
        });
    }
    const isDone = (): boolean => this.cover(slices.values()) && isFresh;
    await this.#news.until(isDone, this.#waitMs);
  }

  /** A read of the registry has `timeoutMs` for the slices and the labels together. */
  get #waitMs(): number {
    return Math.min(this.config.timeoutMs / 2, MAX_WAIT_MS);
  }

  #note(slices: Iterable<Fields>): void {
    const before = this.#listed;
    this.#listed = new Map();
    this.#isAnyUnknown = false;
    this.#missing = undefined;
    for (const slice of slices) {
      for (const endpoint of [slice.endpoints ?? []].flat().map(fieldsOf)) {
        const pod = podRefOf(endpoint);
        if (!pod) continue;
        const known = before.get(pod.uid);
        const labels = this.#lookUp(pod, known) ?? known ?? this.#unknown;
        this.#listed.set(pod.uid, labels);
        if (known && known !== labels) this.version++;
        if (labels !== this.#unknown) continue;
        this.#isAnyUnknown = true;
        if (stateOf(endpoint) === 'ready') this.#missing = pod.name;
      }
    }
  }

  /** Gives `known` itself if that still holds. A StatefulSet's new pod has the old one's name. */
  #lookUp(pod: PodRef, known: Metadata | undefined): Metadata | undefined {
    const found = this.#source.find(pod.name);
    const { uid, name, labels: all } = fieldsOf(found?.metadata);
    if (!found || (pod.uid !== uid && pod.uid !== name)) return undefined;
    const pairs = this.#keys.map((key) => [key, fieldsOf(all)[key]]);
    const labels = Object.fromEntries(pairs.filter(([, value]) => typeof value === 'string'));
    return isDeepStrictEqual(labels, known) ? known : (labels as Metadata);
  }

  /** The watch tells of each change to a pod's status too, which must not cost a pass over all pods. */
  #isNews(changed: Fields): boolean {
    const { name, uid } = fieldsOf(changed.metadata);
    const pod = { name, uid: this.#listed.has(uid) ? uid : name };
    const known = this.#listed.get(pod.uid);
    return known !== undefined && (this.#lookUp(pod, known) ?? known) !== known;
  }

  #tell(warning?: string): void {
    if (warning) this.listener.warn((this.warning = warning));
    this.#news.notify();
    this.listener.refreshed();
  }

  #endWait(): void {
    this.#cancelWait?.();
    this.#cancelWait = undefined;
    this.#hasWaited = false;
  }
}

function unreadable(cause: string): string {
  return `The labels of its pods cannot be read, so new pods have "${UNKNOWN_VALUE}" for each: ${cause}`;
}
