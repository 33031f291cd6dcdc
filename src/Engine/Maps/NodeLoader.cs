using Uzvol.Engine.Cache;
using Uzvol.Engine.Disks;
using Uzvol.Spl.Memory;

namespace Uzvol.Engine.Maps;

internal enum NodeState
{
    Intact,
    Damaged,

    /// <summary>Some try met a disk error, so the node may yet be intact.</summary>
    Unreadable,
}

/// <summary>Fetches map nodes for background work, from the cache or the disk.</summary>
internal sealed class NodeLoader(DiskSession disk, Arc? cache, ulong salt)
{
    private readonly List<(Subtree Node, NativeBuffer Page, int Slot)> _reading = [];
    private readonly NodeState[] _states = new NodeState[TransferBatch.PagesMax];

    /// <summary>After <see cref="LoadAsync"/>: what came of the node that was asked for under this number.</summary>
    public NodeState this[int slot] => _states[slot];

    /// <summary>Returns whether the node was in the cache.</summary>
    public bool Want(int slot, Subtree node, NativeBuffer page)
    {
        _states[slot] = NodeState.Intact;
        if (cache?.TryCopy(CacheKey.Of(salt, node.Pointer), PageKind.Node, page.Span) == true)
            return true;
        _reading.Add((node, page, slot));
        return false;
    }

    /// <summary>Reads the wanted nodes together. One that is bad is read again, from its twin if it has one.</summary>
    public async ValueTask LoadAsync()
    {
        for (int attempt = 0; attempt < 2 && _reading.Count > 0; attempt++)
        {
            foreach ((Subtree node, NativeBuffer page, _) in _reading)
                disk.Batch.Add(attempt == 0 || node.Twin.IsNone ? node.Pointer.Address : node.Twin, page);
            await disk.Batch.ReadAsync();

            int badCount = 0;
            for (int i = 0; i < _reading.Count; i++)
            {
                (Subtree node, NativeBuffer page, int slot) = _reading[i];
                NodeState state = Judge(i, node, page);
                _states[slot] = state == NodeState.Intact || state > _states[slot] ? state : _states[slot];
                if (state != NodeState.Intact)
                    _reading[badCount++] = _reading[i];
            }
            _reading.RemoveRange(badCount, _reading.Count - badCount);
        }
        _reading.Clear();
    }

    private NodeState Judge(int index, Subtree node, NativeBuffer page)
    {
        if (disk.Batch.Failed(index))
            return NodeState.Unreadable;
        return disk.Vdev.Verify(node.Pointer, page) ? NodeState.Intact : NodeState.Damaged;
    }
}
