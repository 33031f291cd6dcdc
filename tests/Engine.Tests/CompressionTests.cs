using Uzvol.Engine.Packing;
using Uzvol.Engine.Tests.Rig;

namespace Uzvol.Engine.Tests;

public sealed class CompressionTests
{
    private const int BlockBytes = 16384;

    // A leaf, and two copies of the branch above it.
    private const int MapBytes = 3 * Size.Page;

    [Theory]
    [InlineData(null, 16384, 32)]
    [InlineData("lz4", 8192, 64)]
    [InlineData("zstd", 131072, 4)]
    [InlineData("zstd-19", 65536, 8)]
    [InlineData("off", 16384, 128)]
    [InlineData("lz4", 4096, 128)]
    public void EachBlockTakesThePagesThatItCompressesTo(string? compression, int blockBytes, int pages)
    {
        using var pool = SimulatedPool.Create();
        SimulatedVolume volume = pool.CreateVolume("v", Size.KiB(512), blockBytes: blockBytes);
        pool.Set(DatasetId.Root, "compression", compression);
        byte[] data = Mix(Size.KiB(512), noisyBytesPerPage: 64);

        volume.Write(0, data);
        pool.Close().Reopen();

        Assert.Equal(data, pool.Volume("v").Read(0, data.Length));
        Assert.Equal(data[5120..70144], pool.Volume("v").Read(5120, 65024));
        Assert.Equal(pages * Size.Page + MapBytes, pool.Dataset("v").Space.ReferencedBytes);
        Assert.Equal(data.Length + MapBytes, pool.Dataset("v").Space.LogicalReferencedBytes);
    }

    [Theory]
    [InlineData("on", 2)]
    [InlineData("off", 8)]
    public void PagesOfZerosAreHolesUnlessCompressionIsOff(string compression, int pages)
    {
        using var pool = SimulatedPool.Create();
        pool.Set(DatasetId.Root, "compression", compression);
        SimulatedVolume volume = pool.CreateVolume("v", Size.MiB(1));
        volume.Write(0, Pattern.Noise(1, Size.KiB(32)));
        byte[] data = [.. Pattern.Zeros(Size.KiB(20)), .. Pattern.Noise(2, Size.KiB(8)), .. Pattern.Zeros(Size.KiB(4))];

        volume.Write(0, data);
        pool.Sync();

        Assert.Equal(data, volume.Read(0, data.Length));
        Assert.Equal(pages * Size.Page + MapBytes, pool.Dataset("v").Space.LogicalReferencedBytes);
    }

    [Fact]
    public void PageWrittenIntoACompressedBlockReadsNothing()
    {
        using var pool = SimulatedPool.Create();
        SimulatedVolume volume = pool.CreateVolume("v", Size.MiB(1));
        byte[] data = Mix(BlockBytes, noisyBytesPerPage: 2500);
        volume.Write(0, data);
        pool.Sync();
        long readBytes = pool.Vdev.ReadBytes;

        volume.Write(Size.Page, Pattern.Of(9, Size.Page), forceUnitAccess: true);
        pool.Sync();

        Assert.Equal(readBytes, pool.Vdev.ReadBytes);
        Pattern.Of(9, Size.Page).CopyTo(data, Size.Page);
        Assert.Equal(data, volume.Read(0, BlockBytes));
    }

    [Theory]
    [InlineData(16384)]
    [InlineData(131072)]
    public void ThickVolumeOnAFullPoolCanOverwriteMostOfEachCompressedBlock(int blockBytes)
    {
        using var pool = SimulatedPool.Create();
        SimulatedVolume thick = pool.CreateVolume("thick", Size.MiB(8), blockBytes: blockBytes);
        pool.CreateVolume("sparse", Size.MiB(64), isSparse: true).FillUntilRefused();
        byte[] data = Mix(Size.MiB(8), noisyBytesPerPage: 2900);
        thick.Write(0, data);

        for (int offset = 0; offset < data.Length; offset += blockBytes)
        {
            byte[] most = Pattern.Noise(offset, blockBytes - Size.Page);
            thick.Write(offset, most);
            most.CopyTo(data, offset);
        }
        pool.Sync();

        Assert.Equal(data, thick.Read(0, data.Length));
        Assert.Equal(pool.Dataset("thick").Space.ReservationBytes, pool.Dataset("thick").Space.ReferencedBytes);
        Assert.Empty(pool.Close().Check().Faults);
    }

    [Fact]
    public void BlockIsWrittenPlainWhereNoFreePagesAreAdjacent()
    {
        using var pool = SimulatedPool.Create(Size.MiB(64));
        pool.CreateVolume("v", Size.MiB(1), isSparse: true, blockBytes: Size.KiB(128));
        SimulatedVolume filler = pool.CreateVolume("filler", Size.MiB(8), isSparse: true);
        filler.Write(0, Pattern.Noise(1, Size.MiB(8)));
        for (int offset = 0; offset < Size.MiB(8); offset += 2 * Size.Page)
            filler.Discard(offset, Size.Page);
        // An opening takes the allocator back to the start of the disk.
        pool.Close().Reopen();
        byte[] data = [.. Mix(Size.KiB(124), noisyBytesPerPage: 2000), .. Pattern.Zeros(Size.Page)];

        pool.Volume("v").Write(0, data);
        pool.Sync();

        Assert.Equal(data, pool.Volume("v").Read(0, data.Length));
        Assert.Equal(Size.KiB(124) + MapBytes, pool.Dataset("v").Space.ReferencedBytes);
    }

    [Fact]
    public void NoiseThatRepeatsIsCompressedThoughItLooksHopeless()
    {
        using var pool = SimulatedPool.Create();
        SimulatedVolume volume = pool.CreateVolume("v", Size.KiB(512));
        byte[] data = [.. Enumerable.Repeat(Pattern.Noise(1, 1000), 600).SelectMany(run => run).Take(Size.KiB(512))];
        Assert.False(Sampler.LooksCompressible(data.AsSpan(0, BlockBytes)));

        volume.Write(0, data);
        pool.Sync();

        Assert.Equal(Size.KiB(128) + MapBytes, pool.Dataset("v").Space.ReferencedBytes);
    }

    [Fact]
    public void AfterManyBlocksThatOnlyLookedCompressibleFewAreTriedUntilOneIs()
    {
        const int Misleading = 65, Untried = 31, Blocks = 128;
        using var pool = SimulatedPool.Create(tuning: new() { KeepsRequestsOnLoops = true });
        SimulatedVolume volume = pool.CreateVolume("v", Blocks * BlockBytes);
        byte[] sevenBits = [.. Pattern.Noise(1, Misleading * BlockBytes).Select(value => (byte)(value & 0x7F))];

        volume.Write(0, sevenBits);
        volume.Write(sevenBits.Length, Pattern.Of(1, (Blocks - Misleading) * BlockBytes));
        pool.Sync();

        long dataBytes = (Misleading + Untried) * BlockBytes + (Blocks - Misleading - Untried) * Size.Page;
        Assert.Equal(dataBytes + 5 * Size.Page, pool.Dataset("v").Space.ReferencedBytes);
    }

    [Fact]
    public void LongRunThatOnlyLookedCompressiblePassesOverWholeWritesButNotForEver()
    {
        const int Run = 100_000, BlocksPerWrite = 64, RestBlocksMax = 1023;
        var disappointments = new Disappointments();

        int tries = Enumerable.Range(0, Run).Count(_ => disappointments.IsWorthATry());
        while (!disappointments.IsWorthATry())
            continue;
        int writesPassedOver = Enumerable.Range(0, 100).Count(_ => disappointments.TryPassOver(BlocksPerWrite));
        disappointments.OnCompressed();

        Assert.InRange(tries, Run / (RestBlocksMax + 1), Run / 400);
        Assert.Equal(RestBlocksMax / BlocksPerWrite, writesPassedOver);
        Assert.False(disappointments.TryPassOver(blocks: 1));
    }

    [Fact]
    public void WritesThatArePassedOverStillStoreZerosAsHolesAndThenCompressAgain()
    {
        const int Misleading = 65, Untried = 31, Blocks = 128;
        using var pool = SimulatedPool.Create(tuning: new() { KeepsRequestsOnLoops = true });
        SimulatedVolume volume = pool.CreateVolume("v", Blocks * BlockBytes);
        volume.Write(0, [.. Pattern.Noise(1, Misleading * BlockBytes).Select(value => (byte)(value & 0x7F))]);

        volume.Write(0, new byte[BlockBytes]);
        for (int block = Misleading; block < Blocks; block++)
            volume.Write(block * BlockBytes, Pattern.Of(1, BlockBytes));
        pool.Sync();

        long dataBytes = (Misleading - 1 + Untried) * BlockBytes + (Blocks - Misleading - Untried) * Size.Page;
        Assert.Equal(dataBytes + 5 * Size.Page, pool.Dataset("v").Space.ReferencedBytes);
    }

    [Fact]
    public void RestIsAsLongOnRaidzWhereEveryBlockGoesToATask()
    {
        const int Misleading = 65, Untried = 31;
        using var pool = SimulatedPool.CreateOn((Disks: 5, Parity: 1));
        SimulatedVolume volume = pool.CreateVolume("v", BlockBytes);
        for (int block = 0; block < Misleading; block++)
            volume.Write(0, [.. Pattern.Noise(block, BlockBytes).Select(value => (byte)(value & 0x7F))]);

        long[] sizes = [.. Enumerable.Range(0, 2 * Untried).Select(_ => SizeAfter(Pattern.Of(1, BlockBytes)))];

        Assert.True(sizes[^1] < sizes[0]);
        Assert.Equal([.. Enumerable.Repeat(sizes[0], Untried), .. Enumerable.Repeat(sizes[^1], Untried)], sizes);

        long SizeAfter(byte[] data)
        {
            volume.Write(0, data);
            pool.Sync();
            return pool.Dataset("v").Space.ReferencedBytes;
        }
    }

    [Theory]
    [InlineData(0, true)]
    [InlineData(2900, true)]
    [InlineData(4096, false)]
    public void SampleTellsNoiseFromWhatWillCompress(int noisyBytesPerPage, bool compresses) =>
        Assert.Equal(compresses, Sampler.LooksCompressible(Mix(BlockBytes, noisyBytesPerPage)));

    [Fact]
    public void DamagedExtentFailsItsOwnPagesUntilTheyAreWrittenAgain()
    {
        using var pool = SimulatedPool.Create();
        byte[] data = Mix(BlockBytes, noisyBytesPerPage: 2500), page = Pattern.Of(9, Size.Page);
        pool.CreateVolume("v", Size.MiB(1)).Write(0, data);
        pool.Close().Spoil(ExtentOf(pool, data));
        Assert.Contains("fails its checksum", Assert.Single(pool.Check().Faults));
        SimulatedVolume volume = pool.Reopen().Volume("v");

        volume.Write(0, [.. page, .. page, .. page]);
        pool.Sync();

        Assert.Equal(page, volume.Read(2 * Size.Page, Size.Page));
        Assert.Equal(IoStatus.IoError, volume.Try(VolumeOperation.Read, 3 * Size.Page, Size.Page));
        volume.Write(3 * Size.Page, page);
        Assert.Empty(pool.Close().Check().Faults);
    }

    [Theory]
    [InlineData(1, false)]
    [InlineData(64, true)]
    public void ExtentsThatCannotBeUnpackedStopNoOtherThickVolume(int damagedBlocks, bool isRefused)
    {
        const int LargeBlockBytes = 131072, MostBytes = LargeBlockBytes - Size.Page;
        using var pool = SimulatedPool.Create();
        byte[] data = Mix(Size.MiB(8), noisyBytesPerPage: 3800), other = Mix(Size.KiB(512), noisyBytesPerPage: 3800);
        pool.CreateVolume("v", data.Length, blockBytes: LargeBlockBytes).Write(0, data);
        pool.CreateVolume("other", other.Length, blockBytes: LargeBlockBytes).Write(0, other);
        pool.CreateVolume("sparse", Size.MiB(64), isSparse: true).FillUntilRefused();
        pool.Close();
        for (int offset = 0; offset < damagedBlocks * LargeBlockBytes; offset += LargeBlockBytes)
            pool.Spoil(ExtentOf(pool, data.AsMemory(offset)));
        SimulatedVolume volume = pool.Reopen().Volume("v");

        HashSet<IoStatus> answers = [];
        for (int offset = 0; offset < 2 * data.Length; offset += LargeBlockBytes)
            answers.Add(volume.Try(VolumeOperation.Write, offset % data.Length, MostBytes));

        Assert.Equal(isRefused ? [IoStatus.Ok, IoStatus.NoSpace] : [IoStatus.Ok], answers.Order());
        for (int offset = 0; offset < other.Length; offset += LargeBlockBytes)
            pool.Volume("other").Write(offset, Pattern.Noise(offset, MostBytes));
        volume.Discard(0, data.Length);
        volume.Write(0, Pattern.Noise(1, data.Length));
        Assert.Empty(pool.Close().Check().Faults);
    }

    [Theory]
    [InlineData("lz4")]
    [InlineData("zstd")]
    public void NonsenseInAnExtentStaysWithinItsBlock(string compression)
    {
        using var codecs = new Codecs();
        var random = new Random(1);
        byte[] extent = new byte[BlockBytes];
        int pages = codecs.Pack(Compression.Parse(compression), Mix(BlockBytes, noisyBytesPerPage: 40), extent);
        int refusals = 0;

        for (int round = 0; round < 2000; round++)
        {
            byte[] spoilt = extent[..(pages * Size.Page)], room = Pattern.Of(0xEE, 3 * BlockBytes);
            spoilt[random.Next(300)] = (byte)random.Next(256);
            refusals += codecs.TryUnpack(spoilt, room.AsSpan(BlockBytes, BlockBytes)) ? 0 : 1;
            Assert.False(room.AsSpan(0, BlockBytes).ContainsAnyExcept((byte)0xEE));
            Assert.False(room.AsSpan(2 * BlockBytes).ContainsAnyExcept((byte)0xEE));
        }

        Assert.NotEqual(0, refusals);
    }

    [Theory]
    [InlineData("lz4")]
    [InlineData("zstd-1")]
    [InlineData("zstd")]
    [InlineData("zstd-7")]
    [InlineData("zstd-19")]
    public void CodecsAllocateNothingAndStayWithinTheirRoomWhetherOrNotABlockFits(string name)
    {
        const int RoomBytes = BlockBytes - Size.Page;
        using var codecs = new Codecs();
        var compression = Compression.Parse(name);
        byte[] room = Pattern.Of(0xEE, BlockBytes), unpacked = new byte[BlockBytes];
        int fitted = 0, rounds = 0;

        for (int noisyBytes = 2960; noisyBytes < 3120; noisyBytes += 2, rounds++)
        {
            byte[] block = Mix(BlockBytes, noisyBytes);
            long before = GC.GetAllocatedBytesForCurrentThread();
            int pages = codecs.Pack(compression, block, room.AsSpan(0, RoomBytes));
            bool cameBack = pages > 0 && codecs.TryUnpack(room.AsSpan(0, pages * Size.Page), unpacked);
            long allocated = GC.GetAllocatedBytesForCurrentThread() - before;

            // The first round makes the contexts.
            Assert.True(rounds == 0 || allocated == 0, $"{allocated} bytes in round {rounds}");
            Assert.False(room.AsSpan(RoomBytes).ContainsAnyExcept((byte)0xEE));
            Assert.Equal(pages > 0, cameBack && unpacked.AsSpan().SequenceEqual(block));
            fitted += pages > 0 ? 1 : 0;
        }

        Assert.InRange(fitted, 1, rounds - 1);
    }

    /// <summary>The first page of the extent of a block that starts with noise.</summary>
    private static long ExtentOf(SimulatedPool pool, ReadOnlyMemory<byte> block) =>
        pool.Media.WrittenPages.Single(at => pool.Media.Read(at).AsSpan(0, 128).IndexOf(block.Span[..64]) > 0);

    /// <summary>Pages that start with noise, and go on with one letter.</summary>
    private static byte[] Mix(int length, int noisyBytesPerPage)
    {
        byte[] data = Pattern.Noise(length, length);
        for (int page = 0; page < length; page += Size.Page)
            data.AsSpan(page + noisyBytesPerPage, Size.Page - noisyBytesPerPage).Fill((byte)'a');
        return data;
    }
}
