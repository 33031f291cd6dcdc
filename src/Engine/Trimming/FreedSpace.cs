using System.Runtime.InteropServices;
using Uzvol.Engine.Space;
using Uzvol.Spl.Memory;

namespace Uzvol.Engine.Trimming;

/// <summary>
/// Where autotrim has yet to look: a bit for each unit of addresses in which something has been freed. Only a unit that
/// is wholly free is trimmed, so small pieces wait for their neighbours, whose freeing marks the unit again.
/// </summary>
internal sealed class FreedSpace(IBufferCache pages) : IDisposable
{
    public const int UnitPages = 8 * sizeof(ushort);

    private const int UnitsPerChunk = PageBitmap.ChunkPages / UnitPages;

    private readonly PageBitmap _units = new(0, pages);
    private long _unitCount;

    public bool IsEmpty => _units.Count == 0;

    public void Add(PageBitmap freed)
    {
        _units.Grow(_unitCount = (long)freed.ChunkCount * UnitsPerChunk);
        for (int chunk = 0; chunk < freed.ChunkCount; chunk++)
        {
            long unit = (long)chunk * UnitsPerChunk;
            foreach (ushort bits in MemoryMarshal.Cast<byte, ushort>(freed.Chunk(chunk)))
            {
                if (bits != 0 && !_units[unit])
                    _units.Set(unit);
                unit++;
            }
        }
    }

    /// <summary>The first marked address in a unit that starts at or after this one, if there is any.</summary>
    public long? Next(long from) =>
        _units.Find(true, UnitFrom(from), _unitCount) is var unit && unit < _unitCount ? unit * UnitPages : null;

    /// <summary>Where the marks end that start at an address, within so many whole units.</summary>
    public long EndOfRun(long start, long pagesMax) => UnitPages
        * _units.Find(false, start / UnitPages, Math.Min(UnitFrom(start + pagesMax), _unitCount));

    /// <summary>Forgets the units of part of a run.</summary>
    public void Remove(long start, long end) => _units.Flip(false, start / UnitPages, UnitFrom(end));

    public void Clear() => _units.Dispose();

    public void Dispose() => _units.Dispose();

    private static long UnitFrom(long address) => (address + UnitPages - 1) / UnitPages;
}
