// Runs before each test file, and undoes what the worker's last file may have left behind.
import { Logger } from '@nestjs/common';
import axios from 'axios';
import { vi } from 'vitest';
import { useFreshPorts } from './fresh-ports';

/** Returns a function that gives the object back the properties that it has now. */
function keep(target: object) {
  const saved = { ...target };
  return () => {
    for (const key of Object.keys(target)) if (!(key in saved)) delete target[key];
    Object.assign(target, saved);
  };
}

const restorers = ((globalThis as any).restorers ??= [Logger, axios.defaults].map(keep));
for (const restore of restorers) restore();

(globalThis as any).usesFreshPorts ??= useFreshPorts();

vi.useRealTimers().unstubAllEnvs().unstubAllGlobals();
