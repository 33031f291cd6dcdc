using Uzvol.Engine.Units;
using Uzvol.Spl.Disks;
using Uzvol.Spl.Memory;

namespace Uzvol.Engine.Vdevs;

/// <summary>One transfer or flush on one disk, for a <see cref="LeafGroup"/>.</summary>
internal sealed class LeafRequest() : DiskRequest(BuffersMax)
{
    private const int BuffersMax = 64;

    // To read this much that is not wanted costs less than another request.
    private const int GapPagesMax = 3;

    private LeafGroup _group = null!;

    public Leaf Leaf { get; private set; } = null!;

    public LeafRequest? Next { get; set; }

    public long FirstPage => OffsetBytes / Page.Bytes;

    public void Begin(LeafGroup group, Leaf leaf, DiskOperation operation, long page)
    {
        (_group, Leaf, Next) = (group, leaf, null);
        Prepare(operation, page * Page.Bytes);
    }

    /// <param name="page">Where on the disk the buffer belongs.</param>
    /// <param name="buffer">Whole pages.</param>
    /// <param name="filler">A page that a short gap before it may be read into, or nothing.</param>
    public bool TryAdd(long page, NativeBuffer buffer, NativeBuffer filler)
    {
        long gap = page - FirstPage - LengthBytes / Page.Bytes;
        if (gap == 0 && TryExtend(buffer))
            return true;
        if (gap < 0 || gap > (filler.IsEmpty ? 0 : GapPagesMax) || Buffers.Length + gap >= BuffersMax)
            return false;
        for (; gap > 0; gap--)
            Add(filler);
        Add(buffer);
        return true;
    }

    public override void Complete(int errno) => _group.OnCompleted(this, errno);
}
