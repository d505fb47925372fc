import { timeoutError } from '../axios-errors';
import { CUT_BODY } from '../axios-outcomes';
import type { AxiosError, AxiosRequest, AxiosResponse, AxiosStatic } from '../axios-types';
import { connectionReset } from '../hops/hop';
import type { RequestSummary } from './wire-request';

/** The errors of one request, with the codes, messages and fields that axios's adapter gives them. */
export class Failures {
  constructor(
    private readonly axios: AxiosStatic,
    private readonly config: AxiosRequest,
    private readonly summary: RequestSummary,
  ) {}

  badStatus(response: AxiosResponse): AxiosError {
    const { status } = response;
    const code = status >= 400 && status < 500 ? 'ERR_BAD_REQUEST' : 'ERR_BAD_RESPONSE';
    return this.#create(`Request failed with status code ${status}`, code, response);
  }

  timeout(): AxiosError {
    return timeoutError(this.axios, this.config, this.config.timeout!, this.summary);
  }

  tooLong(): AxiosError {
    const message = `maxContentLength size of ${this.config.maxContentLength} exceeded`;
    return this.#create(message, 'ERR_BAD_RESPONSE');
  }

  cutBody(response: AxiosResponse): AxiosError {
    return this.#create(CUT_BODY, 'ERR_BAD_RESPONSE', response);
  }

  canceled(): AxiosError {
    return new this.axios.CanceledError(undefined, this.config, this.summary);
  }

  causedBy(cause: Error, response?: AxiosResponse): AxiosError {
    return this.axios.AxiosError.from(cause, undefined, this.config, this.summary, response);
  }

  #create(message: string, code: string, response?: AxiosResponse): AxiosError {
    return new this.axios.AxiosError(message, code, this.config, this.summary, response);
  }
}

/** Whether the server closed the connection, in good order, before its answer was complete. */
export function closedEarly({ code, message }: NodeJS.ErrnoException): boolean {
  if (code === 'UND_ERR_SOCKET' || code === 'UND_ERR_RES_CONTENT_LENGTH_MISMATCH') return true;
  return message.endsWith('(Invalid EOF state)');
}

/** What Node's own client calls an error of undici's. Errors of the socket are Node's already. */
export function asNodeError(error: NodeJS.ErrnoException): Error {
  if (closedEarly(error)) return connectionReset('socket hang up');
  if (error.code === 'UND_ERR_HEADERS_OVERFLOW') {
    return parseError('Header overflow', 'HPE_HEADER_OVERFLOW');
  }
  if (error.name !== 'HTTPParserError') return error;
  const reason = /\((.*)\)/.exec(error.message)?.[1] ?? error.message;
  // undici 7 loses the parser's code.
  return parseError(reason, error.code ?? 'HPE_INTERNAL');
}

function parseError(reason: string, code: string): Error {
  return Object.assign(new Error(`Parse Error: ${reason}`), { code });
}
