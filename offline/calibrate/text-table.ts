/** Lines in which the first column is set to the left, and the others to the right. */
export function textTable(cells: string[][]): string[] {
  const width = (column: number) => Math.max(...cells.map((line) => line[column].length));
  return cells.map((line) =>
    line.map((cell, i) => (i > 0 ? cell.padStart(width(i)) : cell.padEnd(width(i)))).join('  '),
  );
}
