export { ActivityFile, readIncident, recordFailure } from './activity-file.js';
export { type Cause, type Failure, type Incident, logFieldsOf, type StatementRecord } from './incident.js';
