import axios from 'axios';
import { afterEach, beforeEach } from 'vitest';

export const DIRECT = 'called directly';

/** Makes a call that would go to DNS fail with `DIRECT`, and gives each test a clean global axios. */
export function withoutDns() {
  const { adapter, timeout } = axios.defaults;
  axios.defaults.lookup = async () => Promise.reject(new Error(DIRECT));
  axios.defaults.proxy = false;
  let common: typeof axios.defaults.headers.common;
  beforeEach(() => void (common = { ...axios.defaults.headers.common }));
  afterEach(() => {
    Object.assign(axios.defaults, { adapter, timeout }).headers.common = common;
    axios.interceptors.request.clear();
    axios.interceptors.response.clear();
  });
}

/** The body of an answer, or the message of an error. */
export const textOf = (answer: Promise<{ data: unknown }>) =>
  answer.then(
    ({ data }) => data,
    (error) => error.message,
  );
