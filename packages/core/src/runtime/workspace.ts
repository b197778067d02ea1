import type { RunContext } from '../contracts/index.js';
import { MemoryBudget } from './memory.js';
import { SpillFile } from './spill.js';

const lastingFiles = new FinalizationRegistry<SpillFile>((file) => file.close());

/** The memory and the temporary files that a run may fill. Every spill file comes from here. */
export class Workspace {
  readonly memory: MemoryBudget;
  /** For what is needed until the run ends. */
  readonly spill = new SpillFile();

  static of(context: RunContext & { readonly workspace?: Workspace }): Workspace {
    if (context.workspace) return context.workspace;
    // A context of the first release has none of its own.
    const workspace = context.shared('workspace', () => new Workspace(context.settings.memoryLimitMb));
    context.defer(() => workspace.close());
    return workspace;
  }

  constructor(memoryLimitMb: number) {
    this.memory = new MemoryBudget(memoryLimitMb);
  }

  /** For what is needed only during the work, so that its room is given back early. */
  async withSpillFile<T>(work: (file: SpillFile) => Promise<T>): Promise<T> {
    const file = new SpillFile();
    return work(file).finally(() => file.close());
  }

  /** For what outlives the run. It is closed once nothing refers to its owner. */
  lastingSpillFile(owner: object): SpillFile {
    const file = new SpillFile();
    lastingFiles.register(owner, file);
    return file;
  }

  close(): void {
    this.spill.close();
  }
}
