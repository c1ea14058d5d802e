/** Joins the lists that share an item. Groups and their items keep the order in which they first appear. */
export function connectedGroups<T>(links: T[][]): T[][] {
  const leaders = new Map<T, T>();
  const leaderOf = (item: T): T => {
    let leader = item;
    while (leaders.get(leader) !== leader) leader = leaders.get(leader)!;
    leaders.set(item, leader);
    return leader;
  };
  for (const link of links) {
    for (const item of link) if (!leaders.has(item)) leaders.set(item, item);
    for (const item of link) leaders.set(leaderOf(item), leaderOf(link[link.length - 1]!));
  }
  const groups = new Map<T, T[]>();
  for (const item of leaders.keys()) {
    const leader = leaderOf(item);
    if (!groups.has(leader)) groups.set(leader, []);
    groups.get(leader)!.push(item);
  }
  return [...groups.values()];
}
