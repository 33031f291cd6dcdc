using Uzvol.Engine.Tests.Rig;

namespace Uzvol.Engine.Tests;

public sealed class RequestTests : IDisposable
{
    private readonly SimulatedPool _pool = SimulatedPool.Create();

    [Theory]
    [InlineData(0, 4096)]
    [InlineData(512, 512)]
    [InlineData(3584, 1024)]
    [InlineData(1536, 200 * 1024)]
    [InlineData(700 * 1024, 2 * 1024 * 1024)]
    public void WriteChangesItsOwnBytesAndNoOthers(int offset, int length)
    {
        SimulatedVolume volume = _pool.CreateVolume("v", Size.MiB(3));
        byte[] expected = Pattern.Noise(seed: 1, Size.MiB(3));
        volume.Write(0, expected);
        _pool.Sync();
        byte[] data = Pattern.Noise(seed: 2, length);
        data.CopyTo(expected, offset);

        volume.Write(offset, data);

        Assert.Equal(data, volume.Read(offset, length));
        Assert.Equal(expected, volume.Read(0, Size.MiB(3)));
        Assert.Equal(expected, _pool.Close().Reopen().Volume("v").Read(0, Size.MiB(3)));
    }

    [Theory]
    [InlineData(512, 512)]
    [InlineData(3584, 12800)]
    [InlineData(4096, 16384)]
    public void DiscardZeroesExactlyItsRange(int offset, int length)
    {
        SimulatedVolume volume = _pool.CreateVolume("v", Size.KiB(32));
        byte[] expected = Pattern.Of(0xAB, Size.KiB(32));
        volume.Write(0, expected);

        volume.Discard(offset, length);

        Array.Clear(expected, offset, length);
        Assert.Equal(expected, volume.Read(0, Size.KiB(32)));
    }

    [Fact]
    public void LargestVolumeHoldsDataAtItsEnd()
    {
        const long LastPage = VolumeShape.SizeBytesMax - Size.Page;
        _pool.CreateVolume("v", VolumeShape.SizeBytesMax, isSparse: true).Write(LastPage, Pattern.Of(1, Size.Page));

        SimulatedVolume volume = _pool.Close().Reopen().Volume("v");

        Assert.Equal(Pattern.Of(1, Size.Page), volume.Read(LastPage, Size.Page));
        Assert.Equal(Pattern.Zeros(Size.Page), volume.Read(LastPage - Size.Page, Size.Page));
    }

    [Theory]
    [InlineData(-4096, 4096)]
    [InlineData(65536, 512)]
    [InlineData(61440, 8192)]
    [InlineData(100, 512)]
    [InlineData(0, 100)]
    [InlineData(long.MaxValue - 511, 4096)]
    public void RequestOutsideTheVolumeOrItsSectorsIsInvalid(long offset, int length)
    {
        SimulatedVolume volume = _pool.CreateVolume("v", Size.KiB(64));

        Assert.Equal(IoStatus.Invalid, volume.Try(VolumeOperation.Read, offset, length));
        Assert.Equal(IoStatus.Invalid, volume.Try(VolumeOperation.Write, offset, length));
        Assert.Equal(IoStatus.Invalid, volume.Try(VolumeOperation.Discard, offset, length));
    }

    [Fact]
    public void PageWrittenIntoALargerBlockReadsNothingAndWritesOnePage()
    {
        SimulatedVolume volume = _pool.CreateVolume("v", Size.MiB(1));
        volume.Write(0, Pattern.Of(1, Size.MiB(1)));
        volume = _pool.Close().Reopen().Volume("v");
        DiskStatus before = _pool.Vdev;

        volume.Write(Size.KiB(20), Pattern.Of(2, Size.Page));

        Assert.Equal(
            before with { Writes = before.Writes + 1, WrittenBytes = before.WrittenBytes + Size.Page }, _pool.Vdev);
    }

    [Fact]
    public void ScatteredWritesThatArriveTogetherGoOutAsOne()
    {
        SimulatedVolume volume = _pool.CreateVolume("v", Size.MiB(4));
        long before = _pool.Vdev.Writes;

        Task<IoStatus>[] writes =
            [.. Enumerable.Range(0, 32).Select(i => volume.Begin(VolumeOperation.Write, Size.KiB(100) * i, Size.Page))];

        Assert.All(writes, write => Assert.Equal(IoStatus.Ok, volume.Finish(write)));
        Assert.Equal(before + 1, _pool.Vdev.Writes);
    }

    [Fact]
    public void SectorsOfOnePageWrittenAtOnceFromTwoLoopsAllArrive()
    {
        SimulatedVolume volume = _pool.CreateVolume("v", Size.KiB(16));
        byte[] page = Pattern.Noise(seed: 3, Size.Page);

        Task<IoStatus>[] writes =
        [
            .. page.Chunk(512).Select(
                (sector, i) => volume.Begin(VolumeOperation.Write, i * 512, 512, sector, loop: i % 2)),
        ];

        Assert.All(writes, write => Assert.Equal(IoStatus.Ok, volume.Finish(write)));
        Assert.Equal(page, volume.Read(0, Size.Page));
    }

    [Fact]
    public void DiscardingAnEmptyVolumeCostsTheSameWhateverItsSize()
    {
        long CostOfDiscarding(string name, long sizeBytes)
        {
            SimulatedVolume volume = _pool.CreateVolume(name, sizeBytes, isSparse: true);
            long before = _pool.Vdev.WrittenBytes + _pool.Vdev.ReadBytes;
            volume.Discard(0, sizeBytes);
            _pool.Sync();
            return _pool.Vdev.WrittenBytes + _pool.Vdev.ReadBytes - before;
        }

        Assert.Equal(CostOfDiscarding("small", Size.MiB(1)), CostOfDiscarding("huge", Size.TiB(100_000)));
    }

    [Fact]
    public void ReadThatIsStillWaitingWhenItsVolumeIsDestroyedFails()
    {
        _pool.Machine.Tuning.Bounds = _pool.Machine.Tuning.Bounds with { ReadsPerLoop = 1 };
        _pool.Close().Reopen().CreateVolume("v", Size.MiB(1)).Write(0, Pattern.Of(1, Size.MiB(1)));
        _pool.Set(DatasetId.Root, "primarycache", "none");
        SimulatedVolume volume = _pool.Volume("v");
        byte[][] pages = [.. Enumerable.Range(0, 200).Select(_ => new byte[Size.Page])];
        Task<IoStatus>[] reads = [.. pages.Select(page => volume.Begin(VolumeOperation.Read, 0, Size.Page, page))];

        _pool.Destroy("v");

        Assert.Equal(IoStatus.IoError, volume.Finish(reads[^1]));
        Assert.All(reads.Zip(pages), read => Assert.True(read.First.Result != IoStatus.Ok || read.Second[0] == 1));
    }

    [Fact]
    public void RequestsToAClosedPoolFail()
    {
        SimulatedVolume volume = _pool.CreateVolume("v", Size.MiB(1));

        _pool.Machine.Await(_pool.Pool.CloseAsync(PoolState.Exported));

        Assert.All(Enum.GetValues<VolumeOperation>(), op => Assert.Equal(IoStatus.IoError, volume.Try(op, 0, 512)));
    }

    [Fact]
    public void BugOnTheRequestPathSuspendsThePoolAndStillAnswersEveryRequest()
    {
        SimulatedVolume volume = _pool.CreateVolume("v", Size.MiB(1));
        Task<IoStatus> bystander = volume.Begin(VolumeOperation.Write, 0, Size.Page);
        _pool.Machine.RunUntil(() => _pool.Disk.InFlight > 0);
        _pool.Machine.Memory.IsExhausted = true;

        IoStatus victim = volume.Try(VolumeOperation.Read, 512, 512);

        Assert.Equal(IoStatus.IoError, victim);
        Assert.True(bystander.IsCompleted);
        Assert.StartsWith("internal error", _pool.Status.SuspensionCause, StringComparison.Ordinal);
        Assert.Equal(IoStatus.IoError, volume.Finish(volume.Begin(VolumeOperation.Flush, 0, 0, loop: 1)));
    }

    public void Dispose() => _pool.Dispose();
}
