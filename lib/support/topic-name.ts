const LEGAL = /^(?!\.\.?$)[\w.-]{1,249}$/;

/** Whether Kafka accepts a topic of this name. */
export function isLegalTopicName(name: string): boolean {
  return LEGAL.test(name);
}
