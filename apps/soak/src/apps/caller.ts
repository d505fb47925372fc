import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { HttpService } from '@nestjs/axios';
import { Injectable } from '@nestjs/common';
import { LoadBalanced, LoadBalancerClient } from 'nestjs-ribbon';
import { firstValueFrom } from 'rxjs';
import { bodyOf, type HttpKind, type CallResult } from '../ledger';

const SMALL = 256;
const LARGE = 128 * 1024;
const CANCEL_WITHIN_MS = 30;

/** The method, and the bytes that go up and come down. */
const SHAPES: Record<HttpKind, { method: string; up: number; down: number }> = {
  get: { method: 'GET', up: 0, down: SMALL },
  put: { method: 'PUT', up: LARGE, down: SMALL },
  delete: { method: 'DELETE', up: 0, down: SMALL },
  fetch: { method: 'GET', up: 0, down: SMALL },
  download: { method: 'GET', up: 0, down: LARGE },
  stream: { method: 'GET', up: 0, down: LARGE },
  cancel: { method: 'GET', up: 0, down: SMALL },
  post: { method: 'POST', up: SMALL, down: SMALL },
  upload: { method: 'POST', up: LARGE, down: SMALL },
};

/** Makes one balanced HTTP call, and judges its answer. It rejects if the call fails. */
@Injectable()
export class Caller {
  constructor(
    @LoadBalanced() private readonly http: HttpService,
    private readonly balancer: LoadBalancerClient,
  ) {}

  async call(id: number, kind: HttpKind): Promise<CallResult> {
    const { method, up, down } = SHAPES[kind];
    const url = `http://work/work?id=${id}&up=${up}&down=${down}`;
    const judge = (body: Buffer): CallResult =>
      body.equals(bodyOf(id, down)) ? 'ok' : 'wrong-body';
    // The body of an answer that is a stream is the caller's to read, so no retry can mend it.
    const read = (stream: AsyncIterable<unknown>): Promise<CallResult> =>
      buffer(stream).then(judge, () => 'broken-stream');
    if (kind === 'fetch') {
      const response = await this.balancer.fetch(url);
      if (!response.ok) throw new Error(`status ${response.status}`);
      return read(response.body!);
    }

    const body = up > 0 ? bodyOf(id, up) : undefined;
    const signal = kind === 'cancel' ? AbortSignal.timeout(id % CANCEL_WITHIN_MS) : undefined;
    try {
      const { data } = await firstValueFrom(
        this.http.request<Buffer | Readable>({
          method,
          url,
          signal,
          data: kind === 'upload' ? Readable.from(body!) : body,
          responseType: kind === 'stream' ? 'stream' : 'arraybuffer',
        }),
      );
      return data instanceof Readable ? read(data) : judge(data);
    } catch (error) {
      if (signal?.aborted) return 'cancelled';
      throw error;
    }
  }
}
