const LEGAL = /^(?!\.\.?$)[\w.-]{1,249}$/;

export function isLegalTopicName(name: string): boolean {
  return LEGAL.test(name);
}
