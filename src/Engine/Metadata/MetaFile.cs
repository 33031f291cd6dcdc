// Level 0 points to the file's pages, and each level above to pages of the pointers below, up to a level of one.
// All pointers stay in memory, so a checkpoint never reads metadata. The space map leaves these pages out, or else
// writing it would change it; they are found by walking the files when the pool opens.
using Uzvol.Engine.Transactions;
using Uzvol.Engine.Units;
using Uzvol.Spl.Diagnostics;

namespace Uzvol.Engine.Metadata;

/// <summary>A copy-on-write array of pages, each stored twice, because to lose one is to lose the pool.</summary>
internal sealed class MetaFile
{
    public const int FanOut = Page.Bytes / MetaPointer.Bytes;

    private readonly List<List<MetaPointer>> _levels;
    private readonly List<int> _changed = [];
    private readonly byte[] _node = new byte[Page.Bytes];

    /// <summary>An empty file, or one whose pointers a <see cref="MetaReader"/> has found.</summary>
    public MetaFile(List<List<MetaPointer>> levels) => _levels = levels;

    public int PageCount => _levels[0].Count;

    /// <summary>The space that it takes now.</summary>
    public AllocatedSize Size { get; set; }

    /// <summary>The pointers to its pages, and then those of each level above. None ever changes its place.</summary>
    public IReadOnlyList<IReadOnlyList<MetaPointer>> Levels => _levels;

    public static MetaFile Empty(int pageCount) =>
        new([.. LevelSizes(pageCount).Select(size => new List<MetaPointer>(new MetaPointer[size]))]);

    /// <summary>How many pointers each level has, from the bottom up.</summary>
    public static IEnumerable<int> LevelSizes(int pageCount)
    {
        for (; pageCount > 1; pageCount = Parents(pageCount))
            yield return pageCount;
        yield return 1;
    }

    /// <summary>The most that a file of so many pages can take.</summary>
    public static AllocatedSize SizeMax(int pageCount) =>
        new(2 * (pageCount + (pageCount > 1 ? SizeMax(Parents(pageCount)).Pages / 2 : 0)));

    /// <summary>Replaces a page, or adds the next one. No content stands for zeros.</summary>
    public ValueTask PutAsync(CheckpointOutput output, int index, ReadOnlySpan<byte> content)
    {
        Store(output, level: 0, index, content);
        _changed.Add(index);
        return output.MakeRoomAsync();
    }

    /// <summary>Writes the pointers to what has been put.</summary>
    public async ValueTask<MetaRoot> CommitAsync(CheckpointOutput output)
    {
        _changed.Sort();
        for (int level = 0; _levels[level].Count > 1; level++)
        {
            if (_levels.Count == level + 1)
                _levels.Add([]);
            int parentCount = 0;
            for (int i = 0; i < _changed.Count; i++)
            {
                int parent = _changed[i] / FanOut;
                if (parentCount > 0 && _changed[parentCount - 1] == parent)
                    continue;
                _changed[parentCount++] = parent;
                Store(output, level + 1, parent, EncodeNode(_levels[level], parent));
                await output.MakeRoomAsync();
            }
            _changed.RemoveRange(parentCount, _changed.Count - parentCount);
        }
        _changed.Clear();
        return new(PageCount, _levels[^1][0]);
    }

    private static int Parents(int count) => (count + FanOut - 1) / FanOut;

    private ReadOnlySpan<byte> EncodeNode(List<MetaPointer> children, int parent)
    {
        _node.AsSpan().Clear();
        var writer = new FieldWriter(_node);
        for (int child = parent * FanOut; child < Math.Min(children.Count, (parent + 1) * FanOut); child++)
            children[child].Write(ref writer);
        return _node.AsSpan().ContainsAnyExcept((byte)0) ? _node : [];
    }

    private void Store(CheckpointOutput output, int level, int index, ReadOnlySpan<byte> content)
    {
        List<MetaPointer> pointers = _levels[level];
        Invariant.Holds(index <= pointers.Count);
        if (index == pointers.Count)
            pointers.Add(default);
        if (!pointers[index].IsNone)
        {
            output.RetireMetadata(pointers[index]);
            Size -= new AllocatedSize(2);
        }
        pointers[index] = content.IsEmpty ? default : output.WriteMetadata(content);
        Size += new AllocatedSize(content.IsEmpty ? 0 : 2);
    }
}
