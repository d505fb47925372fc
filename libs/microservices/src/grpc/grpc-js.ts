import type { ServiceError } from '@grpc/grpc-js';

export type GrpcJs = typeof import('@grpc/grpc-js');

let loaded: GrpcJs | undefined;

/** Only a gRPC client loads it. Nest's constructor has already told the user if it is missing. */
export function grpcJs(): GrpcJs {
  // Inside a `try`, so that a bundler lets an app without gRPC do without the package.
  try {
    return (loaded ??= require('@grpc/grpc-js') as GrpcJs);
  } catch (cause) {
    throw new Error('A gRPC client needs @grpc/grpc-js, which could not be loaded', { cause });
  }
}

/** An error as grpc-js would make it. */
export function grpcError(name: keyof GrpcJs['status'], details: string): ServiceError {
  const { status, Metadata } = grpcJs();
  const code = status[name];
  const error = new Error(`${code} ${name}: ${details}`);
  return Object.assign(error, { code, details, metadata: new Metadata() });
}
