using System.IO.Compression;
using Uzvol.Engine.Streams;
using Uzvol.Engine.Tests.Rig;
using Uzvol.Simulator.Hardware;

namespace Uzvol.Engine.Tests.Streams;

public sealed class StreamRefusalTests : IDisposable
{
    private readonly SimulatedPool _pool = SimulatedPool.Create(diskBytes: Size.MiB(64));
    private readonly byte[] _stream;

    public StreamRefusalTests()
    {
        _pool.CreateVolume("v", Size.MiB(12), isSparse: true).Write(offset: 0, Pattern.Noise(1, Size.MiB(10)));
        _pool.Snapshot("v@a");
        _stream = _pool.Send("v@a");
    }

    public void Dispose() => _pool.Dispose();

    [Fact]
    public void WhatIsNotOurStreamIsNamed()
    {
        using var zipped = new MemoryStream();
        using (var gzip = new GZipStream(zipped, CompressionLevel.Fastest))
            gzip.Write(_stream.AsSpan(0, 1000));
        using var zstd = new ZstdSharp.Compressor();

        Assert.All(
            (IEnumerable<(byte[] Stream, string Words)>)
            [
                ([], "failed to read from stream"),
                (Convert.FromHexString("0000000000000000ACCBBAF5020000001100"), "OpenZFS stream"),
                (Convert.FromHexString("000000000000000000000002F5BACBAC0000"), "dd if=/dev/zvol/OLD"),
                (zipped.ToArray(), "gzip -d"),
                (zstd.Wrap(_stream.AsSpan(0, 1000)).ToArray(), "zstd -d"),
                ([.. _stream[..8], 2, .. _stream[9..100]], "has version 2 and this build knows 1; upgrade"),
                ([.. _stream[..8], 0, .. _stream[9..100]], "its version is malformed"),
                (Pattern.Noise(2, 100), "bad magic number"),
            ],
            input => Assert.Contains(input.Words, Refusal(() => _pool.Receive("copy", input.Stream))));
    }

    [Fact]
    public void SendWhoseSnapshotIsDestroyedSaysSoAndBlamesNoDisk()
    {
        var port = new SimulatedPort(_pool.Machine.Scheduler);
        Task sending = _pool.Pool.Streams.SendAsync([], [_pool.Part("v@a")], port);
        long reads = _pool.Vdev.Reads;
        _pool.Machine.RunUntil(() => _pool.Vdev.Reads > reads + 2);

        _pool.Destroy("v@a", "v");

        Assert.Equal(PoolError.NotFound, Assert.Throws<PoolException>(() => _pool.Machine.Await(sending)).Error);
        Assert.Empty(_pool.Close().Check().Faults);
    }

    [Theory]
    [InlineData(false, "the dataset has been destroyed")]
    [InlineData(true, "the pool has been closed")]
    public void ReceiveThatLosesItsTargetSaysWhy(bool closes, string reason)
    {
        var port = new SimulatedPort(_pool.Machine.Scheduler, _stream);
        using (IncomingStream incoming = _pool.Pool.Streams.Receive(port))
        {
            DatasetId partial = _pool.Begin("copy", _pool.Machine.Await(incoming.NextAsync())!, isResumable: false);
            Task receiving = incoming.ReceiveAsync(partial);
            _pool.Machine.RunUntil(() => port.BytesRead > Size.MiB(1));
            Task ending = closes
                ? _pool.Pool.CloseAsync(PoolState.Active)
                : _pool.Pool.EditAsync(draft => draft.Reception.Abort(partial));

            Assert.Equal(reason, Refusal(() => _pool.Machine.Await(receiving)));
            _pool.Machine.Await(ending);
        }
        if (!closes)
            _pool.Machine.Await(_pool.Pool.CloseAsync(PoolState.Active));
        _pool.Machine.Exit();
        Assert.Empty(_pool.Check().Faults);
    }

    [Fact]
    public void ReceiveThatRunsOutOfSpaceResumesOnceThereIsRoom()
    {
        _pool.Edit(draft => draft.SetQuota(DatasetId.Root, Size.MiB(15)));
        Assert.Equal("out of space", Refusal(() => _pool.Receive("copy", _stream, isResumable: true)));
        long offset = _pool.Dataset("copy").Partial!.Receipt.Point.OffsetBytes;

        _pool.Edit(draft => draft.SetQuota(DatasetId.Root, 0));
        _pool.Receive("copy", _pool.Send(_pool.Part("v@a").From(offset)), isResumable: true);

        Assert.InRange(offset, 0, Size.MiB(5));
        Assert.True(_pool.Contents("v").AsSpan().SequenceEqual(_pool.Contents("copy@a")));
    }

    [Fact]
    public void ResumedStreamThatWouldLeaveAGapIsRefused()
    {
        Assert.Throws<PoolException>(() => _pool.Receive("copy", _stream[..Size.MiB(2)], isResumable: true));
        byte[] rest = _pool.Send(_pool.Part("v@a").From(Size.MiB(1) + Size.Page));

        Assert.Contains("does not go on", Refusal(() => _pool.Receive("copy", rest, isResumable: true)));
        Assert.Contains("does not go on", Refusal(() => _pool.Receive("other", rest)));
    }

    [Fact]
    public void PartThatCouldNeverBeFinishedIsRefusedBeforeItsData()
    {
        StreamPart part = _pool.Part("v@a").Description;

        Assert.Equal("invalid name", Refusal(() => _pool.Begin("copy", part with { Name = "v@../x" }, false)));
        Assert.Contains("of a filesystem", Refusal(() => _pool.Begin("copy", part with { Shape = null }, false)));
        Assert.Contains("of a filesystem", Refusal(() => _pool.Begin("v", part with { Shape = null }, false)));
    }

    [Fact]
    public void PartialIsNotFinishedAsAnotherSnapshot()
    {
        StreamPart part = _pool.Part("v@a").Description;
        DatasetId partial = _pool.Begin("copy", part, isResumable: true);

        Assert.Contains(
            "does not go on",
            Refusal(() => _pool.Edit(draft => draft.Reception.Finish(partial, part with { Guid = 1 }, true))));
    }

    [Fact]
    public void DeferredSnapshotGoesWhenTheReceiveThatNeedsItEnds()
    {
        _pool.Receive("copy", _stream);
        _pool.Snapshot("v@b");
        StreamPart part = _pool.Part("v@b", since: "v@a").Description;
        DatasetId partial = _pool.Begin("copy", part, isResumable: true);
        _pool.Edit(draft => draft.DestroyWhenFree(_pool.Id("copy@a")));
        Assert.True(_pool.Dataset("copy@a").IsDeferred);

        _pool.Edit(draft => draft.Reception.Finish(partial, part, isForced: false));

        Assert.Equal(["tank/copy@b"], _pool.Pool.Datasets().SnapshotsOf(_pool.Id("copy")).Select(s => s.Name));
        Assert.Empty(_pool.Close().Check().Faults);
    }

    private static string Refusal(Action action) => Assert.Throws<PoolException>(action).Message;
}
