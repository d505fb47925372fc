import type { EventEmitter } from 'node:events';
import type { ServedRequest } from '../../../core/src/door';

/**
 * A stream's events come in the context of its connection. Without this, whatever goes on from one
 * of them, as multer does after an upload, would have left the request's scope.
 */
export function emitInScope(emitter: EventEmitter, served: ServedRequest): void {
  const emit = emitter.emit.bind(emitter);
  emitter.emit = (name: string | symbol, ...args: unknown[]) =>
    emitter.listenerCount(name) > 0 ? served.run(() => emit(name, ...args)) : emit(name, ...args);
}
