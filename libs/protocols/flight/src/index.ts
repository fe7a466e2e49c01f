export { FlightModule } from './flight.module.js';
export { FlightTransport } from './flight.transport.js';
