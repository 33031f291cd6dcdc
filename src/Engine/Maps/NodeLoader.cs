using Uzvol.Engine.Cache;
using Uzvol.Engine.Disks;
using Uzvol.Engine.Vdevs;
using Uzvol.Spl.Memory;

namespace Uzvol.Engine.Maps;

/// <summary>Fetches map nodes for background work, from the cache or the disk.</summary>
internal sealed class NodeLoader(DiskSession disk, Arc? cache, ulong salt)
{
    private readonly List<(Subtree Node, NativeBuffer Page, int Slot)> _reading = [];
    private readonly ReadState[] _states = new ReadState[TransferBatch.ItemsMax];

    /// <summary>After <see cref="LoadAsync"/>: what came of the node that was asked for under this number.</summary>
    public ReadState this[int slot] => _states[slot];

    /// <summary>Returns whether the node was in the cache.</summary>
    public bool Want(int slot, Subtree node, NativeBuffer page)
    {
        _states[slot] = ReadState.Intact;
        if (cache?.TryCopy(CacheKey.Of(salt, node.Pointer), PageKind.Node, page.Span) == true)
            return true;
        _reading.Add((node, page, slot));
        return false;
    }

    /// <summary>Reads the wanted nodes together. One that is bad is read from its twin, if it has one.</summary>
    public async ValueTask LoadAsync()
    {
        for (int attempt = 0; attempt < 2 && _reading.Count > 0; attempt++)
        {
            foreach ((Subtree node, NativeBuffer page, _) in _reading)
                disk.Batch.Add(attempt == 0 ? node.Pointer : node.TwinPointer, page);
            await disk.Batch.ReadAsync();

            int badCount = 0;
            for (int i = 0; i < _reading.Count; i++)
            {
                (Subtree node, _, int slot) = _reading[i];
                ReadState state = disk.Batch[i];
                _states[slot] = state == ReadState.Intact || state > _states[slot] ? state : _states[slot];
                if (state != ReadState.Intact && !node.Twin.IsNone)
                    _reading[badCount++] = _reading[i];
            }
            _reading.RemoveRange(badCount, _reading.Count - badCount);
        }
        _reading.Clear();
    }
}
