using Uzvol.Engine.Units;
using Uzvol.Spl.Memory;

namespace Uzvol.Engine.Maps;

/// <summary>
/// Map nodes of all pools, in bounded memory. The key includes the node's checksum, so space that is freed and used
/// again can never be served stale. Callers get copies, so nothing is ever pinned.
/// </summary>
internal sealed class NodeCache : IDisposable
{
    private const int ShardCount = 16;

    private readonly NodeCacheShard[] _shards = new NodeCacheShard[ShardCount];
    private readonly IEngineTuning _tuning;
    private readonly IBufferCache _nodes;

    public NodeCache(IMemory memory, IEngineTuning tuning)
    {
        (_tuning, _nodes) = (tuning, memory.CreateCache("map_node", Page.Bytes));
        for (int i = 0; i < _shards.Length; i++)
            _shards[i] = new NodeCacheShard(memory, _nodes);
    }

    public CacheStatistics Statistics => new(
        _shards.Sum(shard => (long)shard.Count) * Page.Bytes,
        _shards.Sum(shard => shard.Hits),
        _shards.Sum(shard => shard.Misses));

    private int NodesPerShard => (int)Math.Clamp(_tuning.MapCacheMaxBytes / Page.Bytes / ShardCount, 1, 1 << 24);

    /// <summary>Copies an entry out of a branch, if it is here.</summary>
    public bool TryGetChild(NodeKey key, int index, out Subtree child) =>
        ShardOf(key).TryGetChild(key, index, out child);

    /// <summary>Copies adjacent pointers out of a leaf, if it is here.</summary>
    public bool TryCopyPointers(NodeKey key, int first, Span<PagePointer> pointers) =>
        ShardOf(key).TryCopyPointers(key, first, pointers);

    public bool TryCopyNode(NodeKey key, Span<byte> page) => ShardOf(key).TryCopyNode(key, page);

    /// <summary>Keeps a copy of a node that matches its checksum.</summary>
    public void Add(NodeKey key, ReadOnlySpan<byte> page) => ShardOf(key).Add(key, page, NodesPerShard);

    public void Remove(NodeKey key) => ShardOf(key).Remove(key);

    /// <summary>Comes down to the limit, in case it has been lowered.</summary>
    public void Trim()
    {
        foreach (NodeCacheShard shard in _shards)
            shard.Trim(NodesPerShard);
    }

    public void Dispose()
    {
        foreach (NodeCacheShard shard in _shards)
            shard.Dispose();
        _nodes.Dispose();
    }

    private NodeCacheShard ShardOf(NodeKey key) => _shards[(key.Hash >> 32) % ShardCount];
}

internal readonly record struct NodeKey(Location Location, ulong Hash)
{
    /// <param name="salt">Differs for each opening of each pool, so that an opening trusts only its own disk.</param>
    /// <param name="node">Points to the node.</param>
    public static NodeKey Of(ulong salt, PagePointer node) => new(node.Location, node.Checksum.Value ^ salt);
}
