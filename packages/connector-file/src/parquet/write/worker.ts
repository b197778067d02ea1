// The thread's entry point. Every build names it parquet-worker.js, and puts it beside the file that starts it.
import { type MessagePort, parentPort, workerData } from 'node:worker_threads';
import { type GroupText, groupEncoder } from './row-group.js';

const port = parentPort as MessagePort;
const encode = groupEncoder(workerData);
port.on('message', (group: GroupText) => port.postMessage(encode(group)));
port.postMessage('ready');
