import { LoadBalancerConfigError } from '../../base/src/door';

/** What to throw when an optional package cannot be loaded. `spec` is what npm installs. */
export function whyNotLoaded(registry: string, spec: string, cause: unknown): unknown {
  const { code } = cause as NodeJS.ErrnoException;
  if (code !== 'MODULE_NOT_FOUND') return cause;
  const problem = `needs a package that is not installed. Run: npm install ${spec}`;
  return new LoadBalancerConfigError(registry, problem, { cause });
}
