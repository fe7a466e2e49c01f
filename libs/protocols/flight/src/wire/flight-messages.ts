// The messages of Arrow Flight that we use, with the specification's names and numbers.
import {
  bool,
  bytes,
  type Decoded,
  double,
  entries,
  field,
  int32,
  int64,
  message,
  optional,
  repeated,
  string,
} from './protobuf.js';

export const DescriptorType = { PATH: 1, CMD: 2 } as const;

export const FlightDescriptor = message('FlightDescriptor', {
  type: field(1, int32),
  cmd: field(2, bytes),
  path: repeated(3, string),
});
export type FlightDescriptor = Decoded<typeof FlightDescriptor>;

export const Ticket = message('Ticket', { ticket: field(1, bytes) });

export const FlightEndpoint = message('FlightEndpoint', {
  ticket: field(1, Ticket),
  location: repeated(2, message('Location', { uri: field(1, string) })),
});

export const FlightInfo = message('FlightInfo', {
  schema: field(1, bytes),
  flightDescriptor: field(2, FlightDescriptor),
  endpoint: repeated(3, FlightEndpoint),
  totalRecords: field(4, int64),
  totalBytes: field(5, int64),
  ordered: field(6, bool),
  appMetadata: field(7, bytes),
});
export type FlightInfo = Decoded<typeof FlightInfo>;

export const PollInfo = message('PollInfo', { info: field(1, FlightInfo), progress: optional(3, double) });

export const SchemaResult = message('SchemaResult', { schema: field(1, bytes) });

export const Criteria = message('Criteria', { expression: field(1, string) });

export const DATA_HEADER_FIELD = 2;
export const DATA_BODY_FIELD = 1000;

export const FlightData = message('FlightData', {
  flightDescriptor: optional(1, FlightDescriptor),
  dataHeader: field(DATA_HEADER_FIELD, bytes),
  dataBody: field(DATA_BODY_FIELD, bytes),
});

export const PutResult = message('PutResult', { appMetadata: field(1, bytes) });

export const Action = message('Action', { type: field(1, string), body: field(2, bytes) });
export const ActionType = message('ActionType', { type: field(1, string), description: field(2, string) });
export const Result = message('Result', { body: field(1, bytes) });

export const CancelStatus = { CANCELLED: 1, NOT_CANCELLABLE: 3 } as const;
export const CancelFlightInfoRequest = message('CancelFlightInfoRequest', { info: field(1, FlightInfo) });
export const CancelFlightInfoResult = message('CancelFlightInfoResult', { status: field(1, int32) });

/** Our options are all strings. A value of another kind reads as one without `stringValue`. */
const SessionOptionValue = message('SessionOptionValue', { stringValue: optional(1, string) });

export const OptionError = { INVALID_NAME: 1, INVALID_VALUE: 2 } as const;
export const SetSessionOptionsRequest = message('SetSessionOptionsRequest', {
  sessionOptions: entries(1, SessionOptionValue),
});
export const SetSessionOptionsResult = message('SetSessionOptionsResult', {
  errors: entries(1, message('Error', { value: field(1, int32) })),
});
export const GetSessionOptionsResult = message('GetSessionOptionsResult', {
  sessionOptions: entries(1, SessionOptionValue),
});

export const SESSION_CLOSED = 1;
export const CloseSessionResult = message('CloseSessionResult', { status: field(1, int32) });

/** The endpoint has no location, so the client reuses its connection. Our own address may be unreachable from outside a cluster. */
export function flightInfo(
  flightDescriptor: FlightDescriptor,
  schema: Uint8Array,
  ticket: Uint8Array,
  totalRecords: number = -1,
): FlightInfo {
  const endpoint = [{ ticket: { ticket }, location: [] }];
  return {
    ...FlightInfo.empty,
    flightDescriptor,
    schema,
    endpoint,
    totalRecords,
    totalBytes: -1,
    ordered: true,
  };
}
