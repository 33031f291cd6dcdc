using Uzvol.Engine.Disks;
using Uzvol.Spl.Memory;

namespace Uzvol.Engine.Maps;

internal enum NodeState
{
    Intact,
    Damaged,
    Unreadable,
}

/// <summary>Fetches map nodes for background work, from the cache or the disk.</summary>
internal sealed class NodeLoader(DiskSession disk, NodeCache cache, ulong salt)
{
    private readonly List<(PagePointer Node, NativeBuffer Page, int Slot)> _reading = [];
    private readonly NodeState[] _states = new NodeState[TransferBatch.PagesMax];

    /// <summary>After <see cref="LoadAsync"/>: what came of the node that was asked for under this number.</summary>
    public NodeState this[int slot] => _states[slot];

    /// <summary>Returns whether the node was in the cache.</summary>
    public bool Want(int slot, PagePointer node, NativeBuffer page)
    {
        _states[slot] = NodeState.Intact;
        if (cache.TryCopyNode(NodeKey.Of(salt, node), page.Span))
            return true;
        _reading.Add((node, page, slot));
        return false;
    }

    /// <summary>
    /// Reads the wanted nodes together. Much hangs on each, so one that is bad is read a second time.
    /// </summary>
    public async ValueTask LoadAsync()
    {
        for (int attempt = 0; attempt < 2 && _reading.Count > 0; attempt++)
        {
            foreach ((PagePointer node, NativeBuffer page, _) in _reading)
                disk.Batch.Add(node.Address, page);
            await disk.Batch.ReadAsync();

            int badCount = 0;
            for (int i = 0; i < _reading.Count; i++)
            {
                (PagePointer node, NativeBuffer page, int slot) = _reading[i];
                _states[slot] = disk.Batch.Failed(i) ? NodeState.Unreadable
                    : node.Matches(page.Span) ? NodeState.Intact
                    : NodeState.Damaged;
                if (_states[slot] == NodeState.Damaged)
                    disk.Vdev.CountChecksumError();
                if (_states[slot] != NodeState.Intact)
                    _reading[badCount++] = _reading[i];
            }
            _reading.RemoveRange(badCount, _reading.Count - badCount);
        }
        _reading.Clear();
    }
}
