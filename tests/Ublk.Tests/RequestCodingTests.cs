using Uzvol.Ublk.Queues;
using static Tmds.Linux.LibC;
using static Uzvol.Ublk.Abi.UblkAbi;

namespace Uzvol.Ublk.Tests;

/// <summary>What a healthy kernel cannot be made to send, and what it must never be told.</summary>
public sealed class RequestCodingTests
{
    private const int Sectors = 100;

    [Theory]
    [InlineData(UBLK_IO_OP_READ, 99ul, 1u, true)]
    [InlineData(UBLK_IO_OP_READ, 99ul, 2u, false)]
    [InlineData(UBLK_IO_OP_WRITE, ulong.MaxValue, 2u, false)]
    [InlineData(UBLK_IO_OP_DISCARD, 1ul, uint.MaxValue, false)]
    [InlineData(UBLK_IO_OP_FLUSH, ulong.MaxValue, uint.MaxValue, true)]
    [InlineData(18, 0ul, 1u, false)]
    public void OnlyKnownOperationsWithinTheDiskPass(byte operation, ulong start, uint count, bool passes) =>
        Assert.Equal(passes ? 0 : EIO, Decode(operation, start, count, isReadOnly: false));

    [Theory]
    [InlineData(UBLK_IO_OP_READ, true)]
    [InlineData(UBLK_IO_OP_FLUSH, true)]
    [InlineData(UBLK_IO_OP_WRITE, false)]
    [InlineData(UBLK_IO_OP_DISCARD, false)]
    [InlineData(UBLK_IO_OP_WRITE_ZEROES, false)]
    public void ReadOnlyDiskPassesNoChange(byte operation, bool passes) =>
        Assert.Equal(passes ? 0 : EROFS, Decode(operation, 0, 1, isReadOnly: true));

    [Fact]
    public void ResizingMovesTheEndAndKeepsTheDiskReadOnly()
    {
        RequestDecoder grown = new RequestDecoder(Sectors * 512, isReadOnly: true).Resized(2 * Sectors * 512);
        int At(byte operation, ulong start) => grown.Decode(
            new ublksrv_io_desc { op_flags = operation, start_sector = start, nr_sectors = 1 },
            new UblkRequest(slot: null!));

        Assert.Equal([0, EIO, EROFS], [At(UBLK_IO_OP_READ, 199), At(UBLK_IO_OP_READ, 200), At(UBLK_IO_OP_WRITE, 0)]);
    }

    [Fact]
    public void OnlyTransfersReportTheirLength()
    {
        Assert.Equal(4096, Results.ForKernel(UblkOperation.Write, 4096, 0));
        Assert.Equal(0, Results.ForKernel(UblkOperation.Discard, 2L << 30, 0));
    }

    [Fact]
    public void ErrorThatWouldMisleadTheBlockLayerBecomesEio()
    {
        Assert.Equal(-ENOSPC, Results.ForKernel(UblkOperation.Write, 512, EDQUOT));
        Assert.Equal(-EOPNOTSUPP, Results.ForKernel(UblkOperation.Discard, 512, EOPNOTSUPP));
        Assert.Equal(-EIO, Results.ForKernel(UblkOperation.Flush, 0, EOPNOTSUPP));
        Assert.Equal(-EIO, Results.ForKernel(UblkOperation.Write, 512, -ENOSPC));
    }

    private static int Decode(byte operation, ulong start, uint count, bool isReadOnly) =>
        new RequestDecoder(Sectors * 512, isReadOnly).Decode(
            new ublksrv_io_desc { op_flags = operation, start_sector = start, nr_sectors = count },
            new UblkRequest(slot: null!));
}
