export { connectFleet, type FleetExecutor, type FleetOptions } from './coordinator.js';
export { startWorker, type WorkerOptions } from './worker.js';
