import { expect, it, vi } from 'vitest';
import { Logger } from '@nestjs/common';
import { UndiciTransport } from 'nestjs-ribbon/undici';
import { startUsers } from '../support/app';
import { startBackend } from '../support/backend';

vi.mock('undici/package.json', () => ({ version: '7.30.3' }));

it('with an undici 7 that is not safe, warns and leaves the calls to axios', async () => {
  const warn = vi.spyOn(Logger.prototype, 'warn').mockImplementation(() => {});
  const backend = await startBackend();
  const { axios } = await startUsers([backend], {}, {}, { transport: new UndiciTransport() });
  const { data, request } = await axios.get('http://users/');
  expect([data, typeof request.getHeader]).toEqual([backend.address, 'function']);
  expect(warn.mock.calls).toEqual([[expect.stringContaining('undici 7.30.3. Install undici')]]);
});
