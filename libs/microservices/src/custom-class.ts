import { LoadBalancerConfigError } from '../../base/src/door';

/** Whether the user's class has its own version of any of these methods of Nest's. */
export function overrides(
  client: object,
  Nests: { readonly prototype: object },
  methods: readonly string[],
): boolean {
  return methods.some((key) => Reflect.get(client, key) !== Reflect.get(Nests.prototype, key));
}

/** What a constructor opens goes to Nest's default address, and not through the balancer. */
export function connectsTooSoon(name: string, method: string): Error {
  return new LoadBalancerConfigError(
    `${name}.customClass`,
    `calls ${method}() in its constructor, before it can be balanced. Call it in onModuleInit()`,
  );
}
