import type { ChannelInterface, ServiceError, StatusObject } from '@grpc/grpc-js';

export type GrpcJs = typeof import('@grpc/grpc-js');

/** A call as a channel makes it: below the interceptors, where messages are bytes. */
export type ChannelCall = ReturnType<ChannelInterface['createCall']>;
export type ChannelListener = Parameters<ChannelCall['start']>[1];
export type WriteContext = Parameters<ChannelCall['sendMessageWithContext']>[0];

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
  return errorOf({ code: status[name], details, metadata: new Metadata() });
}

export function errorOf({ code, details, metadata }: StatusObject): ServiceError {
  const error = new Error(`${code} ${grpcJs().status[code]}: ${details}`);
  return Object.assign(error, { code, details, metadata });
}
