// The recorded cases again, with every function in Pyodide and no shortcut.
import { vi } from 'vitest';
import './recorded.test.js';

vi.stubEnv('KSML_REFERENCE', '1');
