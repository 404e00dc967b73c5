/** What follows a command's output, on stdout and on stderr. */
export const endMark = (code) => `<<the command ended with ${code}>>`;
export const END_MARK = /<<the command ended with (\d+)>>$/;
