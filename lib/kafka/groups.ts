import { check, type Cluster } from './cluster.js';
import type { Connection } from './kafkajs.js';

const GROUP_COORDINATOR = 0;

/** `action` completes "Kafka refused to". */
export async function coordinatorOf(cluster: Cluster, groupId: string, action: string): Promise<Connection> {
  const broker = await cluster.anyConnection();
  const found = await broker.call('GroupCoordinator', { groupId, coordinatorType: GROUP_COORDINATOR });
  check(found.errorCode, action);
  return cluster.connectionTo(found.coordinator);
}

/** One attempt to read the next offset of a group, for each of the partitions in which it has committed one. */
export async function fetchCommitted(
  cluster: Cluster,
  groupId: string,
  topic: string,
  partitions: readonly number[],
): Promise<Map<number, number>> {
  const action = `give the offsets of group "${groupId}" in topic "${topic}"`;
  const coordinator = await coordinatorOf(cluster, groupId, action);
  const topics = [{ topic, partitions: partitions.map((partition) => ({ partition })) }];
  const answer = await coordinator.call('OffsetFetch', { groupId, topics });
  check(answer.errorCode, action);
  const offsets = new Map<number, number>();
  for (const { partition, offset, errorCode } of answer.responses.flatMap((response) => response.partitions)) {
    check(errorCode, action);
    if (Number(offset) >= 0) offsets.set(partition, Number(offset));
  }
  return offsets;
}
