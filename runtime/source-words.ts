/** What people are told of each source. Logs and JSON keep the names of `SOURCES`. It runs in the browser too. */
export const SOURCE_WORDS: Record<string, string> = {
  explorer: 'explorer',
  baseline: 'policy',
  backup: 'backup',
  safe: 'safe action',
  repeat: 'last command',
  none: 'no command',
  operator: 'operator',
  sequence: 'sequence',
};
