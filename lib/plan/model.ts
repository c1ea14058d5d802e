// What gets deployed. The plugin, the handlers and the command line all read this one plan.
import type { FunctionDefinition, ProducerDefinition, RunnerSettings, TopicDefinition } from '../definition/model.js';
import type { StageTopics } from '../support/topic-name.js';
import type { InternalTopic, SubTopology } from '../topology/model.js';

/** Plain data with shared and possibly cyclic references. Topic names in it are final. */
export interface Plan {
  pipelines: PipelineFunction[];
  producers: ProducerFunction[];
  internalTopics: InternalTopic[];
  runner: RunnerSettings;
  /** The topic names in the plan are already mapped. This maps those that Python computes or is given at run time. */
  stageTopics?: StageTopics;
}

/** The Python of one definition's pipelines, or of its producers: one global scope. */
export interface PythonProgram {
  namespace: string;
  role: 'pipelines' | 'producers';
  /** Every function whose `globalCode` and `def` belong to the scope. */
  functions: FunctionDefinition[];
}

interface PlannedFunction {
  /** `<namespace>.<name>`: unique, free of `#`, and the prefix `<id>#` of each of its items in the state table. */
  id: string;
  namespace: string;
  name: string;
  /** Absent when the function calls no Python. */
  python?: PythonProgram;
  /** The topics that it writes, internal ones included. */
  outputs: string[];
}

export interface PipelineFunction extends PlannedFunction {
  topology: SubTopology;
  /** The pipelines that have operations in it. */
  pipelines: string[];
  /** One event source mapping each. */
  inputs: Input[];
  /** It picks topics at run time, so `outputs` is not complete. */
  dynamicOutputs: boolean;
  /** It commits through its tasks' logs. Other functions use the table only to bookmark an unfinished batch. */
  stateful: boolean;
  /** The functions of the global tables that it reads. It fetches their topics and writes their items too. */
  globalTables: string[];
}

export interface Input {
  topic: string;
  kind: 'stream' | 'table' | 'internal';
  offsetReset?: TopicDefinition['offsetReset'];
}

/** All producers of one definition. */
export interface ProducerFunction extends PlannedFunction {
  python: PythonProgram;
  producers: ProducerDefinition[];
  /** The files of the module folder: a change to one that the producers use restarts them. */
  modules: Record<string, string>;
  /** The producers that this stage has turned off. */
  switchedOff?: string[];
  /** The stage's `os.environ` without its secrets: a change to a value that the producers use restarts them. */
  values?: Record<string, string>;
}

export interface PlanOptions {
  /** Starts the name of every internal topic, so that two services or stages share none. */
  topicPrefix: string;
  /** Apply the runner file's topic pattern. Embedded topics keep their plain names. */
  applyTopicPattern?: boolean;
  stageTopics?: StageTopics;
  /** The ids of the functions that are deployed now. A function keeps its deployed id if that is one of its names. */
  deployedIds?: string[];
}
