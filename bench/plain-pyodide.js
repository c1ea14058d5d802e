// What a cold start is compared with: Pyodide as it comes, loaded in a new process.
import { loadPyodide } from 'pyodide';

await loadPyodide();
process.send('loaded', () => process.exit());
