import { Option } from 'commander';
import { variable } from '../endpoints/endpoint.js';
import { single, wholeNumber } from '../flags/flag.js';

export interface ScaleFlags {
  threads?: number;
  redis?: string;
}

export const redisOption = (description: string): Option =>
  new Option('--redis <URL>', description).argParser((value) =>
    value.startsWith('env:') ? variable(value.slice('env:'.length), '--redis') : value,
  );

export const scaleOptions = (defaultThreads: string): Option[] => [
  single('--threads <N>', `how many threads work on the rows (default: ${defaultThreads})`, wholeNumber(1)).conflicts(
    'redis',
  ),
  redisOption('give the partitions to the workers at this Redis, or at env:NAME'),
];
