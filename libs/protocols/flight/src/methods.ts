import type { GrpcHandler } from './grpc/grpc-server.js';

export const FLIGHT_SERVICE = 'arrow.flight.protocol.FlightService';
export const HEALTH_SERVICE = 'grpc.health.v1.Health';

/** The gRPC methods that we serve, by service. */
export const METHODS = {
  [FLIGHT_SERVICE]: [
    'Handshake',
    'ListFlights',
    'GetFlightInfo',
    'PollFlightInfo',
    'GetSchema',
    'DoGet',
    'DoPut',
    'DoExchange',
    'DoAction',
    'ListActions',
  ],
  [HEALTH_SERVICE]: ['Check', 'Watch'],
} as const;

export type MethodTable<Service extends keyof typeof METHODS> = Readonly<
  Record<(typeof METHODS)[Service][number], GrpcHandler>
>;
