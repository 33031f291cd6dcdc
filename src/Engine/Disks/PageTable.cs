using Uzvol.Engine.Units;
using Uzvol.Spl.Memory;

namespace Uzvol.Engine.Disks;

/// <summary>Adjacent pages of memory, fit for direct I/O, that are allocated when they are first used.</summary>
internal sealed class PageTable(IMemory memory, int pages) : IDisposable
{
    private NativeBuffer _table;

    public NativeBuffer Pages(int first, int count = 1)
    {
        if (_table.IsEmpty)
            _table = memory.AllocateTable((pages + 1) * Page.Bytes, isForTransfers: true);
        return _table.Slice((int)(-(long)_table.Address & (Page.Bytes - 1)), pages * Page.Bytes).Pages(first, count);
    }

    /// <summary>Gives the memory back. It may be used again.</summary>
    public void Dispose()
    {
        if (!_table.IsEmpty)
            memory.FreeTable(_table);
        _table = default;
    }
}
