using System.Numerics;
using Uzvol.Engine.Disks;
using Uzvol.Engine.Packing;
using Uzvol.Engine.Parity;
using Uzvol.Engine.Tests.Rig;
using Uzvol.Engine.Units;
using Uzvol.Simulator.Hardware;
using Uzvol.Spl.Memory;

namespace Uzvol.Engine.Tests.Vdevs;

public sealed class ParityTests : IDisposable
{
    private readonly SimulatedMemory _memory = new();
    private readonly PageTable _pages;

    public ParityTests() => _pages = new(_memory, PackedBlock.PagesMax + 2 * StripeShape.ParityMax);

    private static ParityMaths[] Widths => [ParityMaths.Scalar, ParityMaths.Narrow, ParityMaths.Wide];

    private static IEnumerable<StripeShape> Shapes =>
        from parity in Enumerable.Range(0, StripeShape.ParityMax + 1)
        from width in Enumerable.Range(1, StripeShape.WidthMax)
        where new StripeShape(width, parity).IsLegal
        select new StripeShape(width, parity);

    public void Dispose()
    {
        _pages.Dispose();
        _memory.Dispose();
    }

    [Fact]
    public void EveryExtentFitsWhatItIsAllocatedAndNoLess() => Assert.All(Shapes, shape =>
    {
        for (var size = new PhysicalSize(1); size.Pages <= 256; size = new(size.Pages + 1))
        {
            AllocatedSize allocated = shape.Allocated(size);
            Assert.InRange(allocated.Pages, 1, size.Pages);
            Assert.InRange(allocated.Pages * shape.SlotPages - PagesDealt(shape, size.Pages), 0, shape.Parity);
            Assert.True(PagesThatFit(shape, allocated) >= size.Pages);
            Assert.True(PagesThatFit(shape, allocated - new AllocatedSize(1)) < size.Pages);
        }
    });

    [Fact]
    public void NoAllocationClaimsMoreThanFits() => Assert.All(Shapes, shape =>
    {
        for (int slots = 0; slots <= 256; slots++)
        {
            int pages = PagesThatFit(shape, new(slots));
            Assert.True(PagesDealt(shape, pages) <= slots * shape.SlotPages);
            Assert.True(PagesDealt(shape, pages + 1) > slots * shape.SlotPages);
        }
    });

    [Theory]
    [InlineData(1)]
    [InlineData(2)]
    [InlineData(7)]
    [InlineData(32)]
    public void EachWidthOfRegisterGivesTheParityThatIsDefined(int dataPages)
    {
        NativeBuffer data = Stripe(dataPages);
        byte[][] expected = [.. Enumerable.Range(0, StripeShape.ParityMax).Select(row => ByDefinition(data, row))];

        foreach (ParityMaths maths in Widths)
        {
            for (int count = 1; count <= StripeShape.ParityMax; count++)
            {
                NativeBuffer[] parity = Spare(first: 0, count);
                maths.Generate(data.Span, parity);
                Assert.Equal(expected[..count], parity.Select(page => page.Span.ToArray()));
            }
        }
    }

    [Theory]
    [InlineData(1, 5)]
    [InlineData(2, 1)]
    [InlineData(2, 6)]
    [InlineData(3, 2)]
    [InlineData(3, 9)]
    public void AnyColumnsUpToTheParityCanBeLost(int parityPages, int dataPages)
    {
        NativeBuffer data = Stripe(dataPages);
        byte[] whole = data.Span.ToArray();
        NativeBuffer[] parity = Spare(first: 0, parityPages);
        ParityMaths.Scalar.Generate(whole, parity);

        foreach (int gone in Enumerable.Range(1, (1 << dataPages + parityPages) - 1)
            .Where(gone => BitOperations.PopCount((uint)gone) <= parityPages))
        {
            int[] lost = [.. Enumerable.Range(0, dataPages).Where(page => (gone >> page & 1) != 0)];
            Array.ForEach(lost, page => data.Pages(page).Span.Fill(0xEE));
            NativeBuffer[] left =
                [.. parity.Select((page, row) => (gone >> dataPages + row & 1) == 0 ? page : default)];

            Widths[gone % Widths.Length].Rebuild(data, lost, left, Spare(StripeShape.ParityMax, parityPages));

            Assert.True(data.Span.SequenceEqual(whole));
        }
    }

    private static int PagesDealt(StripeShape shape, int dataPages) =>
        Enumerable.Range(0, dataPages).Chunk(shape.DataColumns).Sum(stripe => stripe.Length + shape.Parity);

    private static byte[] ByDefinition(NativeBuffer data, int row)
    {
        byte[] sum = new byte[Size.Page];
        for (int at = 0; at < data.Length; at++)
        {
            int term = data.Span[at];
            for (int doublings = row * (at / Size.Page); doublings > 0; doublings--)
                term = term < 0x80 ? term << 1 : term << 1 ^ 0x11D;
            sum[at % Size.Page] ^= (byte)term;
        }
        return sum;
    }

    private NativeBuffer Stripe(int dataPages)
    {
        Pattern.Noise(dataPages, dataPages * Size.Page).CopyTo(_pages.Pages(0, dataPages).Span);
        return _pages.Pages(0, dataPages);
    }

    private NativeBuffer[] Spare(int first, int count) =>
        [.. Enumerable.Range(PackedBlock.PagesMax + first, count).Select(page => _pages.Pages(page))];

    private static int PagesThatFit(StripeShape shape, AllocatedSize size)
    {
        (long stripes, long rest) = Math.DivRem(size.Pages * shape.SlotPages, shape.Width);
        return checked((int)(stripes * shape.DataColumns + Math.Max(rest - shape.Parity, 0)));
    }
}
