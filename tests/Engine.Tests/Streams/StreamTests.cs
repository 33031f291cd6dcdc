using Uzvol.Engine.Streams;
using Uzvol.Engine.Tests.Rig;

namespace Uzvol.Engine.Tests.Streams;

public sealed class StreamTests : IDisposable
{
    private readonly SimulatedPool _source = SimulatedPool.Create(diskBytes: Size.MiB(64));
    private readonly SimulatedPool _target = SimulatedPool.Create(diskBytes: Size.MiB(64), seed: 8);
    private readonly SimulatedVolume _volume;

    public StreamTests()
    {
        _volume = _source.CreateVolume("v", Size.MiB(6), isSparse: true);
        _volume.Write(offset: 0, Pattern.Noise(1, Size.MiB(3)));
        _volume.Write(Size.MiB(4), Pattern.Of(7, Size.MiB(2)));
        _source.Snapshot("v@a");
    }

    public void Dispose()
    {
        _source.Dispose();
        _target.Dispose();
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public void FullStreamMakesTheSameSnapshotAndIsAsLongAsEstimated(bool isCompressed)
    {
        SendPart part = _source.Part("v@a").With(isCompressed ? SendOptions.Compressed : SendOptions.None);

        byte[] stream = _source.Send(part);
        _target.Receive("copy", stream);

        AssertCopied("a");
        Assert.Equal(_source.Dataset("v@a").Space.ReferencedBytes, _target.Dataset("copy@a").Space.ReferencedBytes);
        Assert.InRange(stream.Length / (double)Size.MiB(isCompressed ? 3 : 5), 1, 1.01);
        long estimate = _source.Machine.Await(_source.Pool.Streams.EstimateAsync(part));
        Assert.InRange(estimate / (double)stream.Length, 0.9, 1.2);
    }

    [Fact]
    public void IncrementalCarriesAHoleThatWasPartlyRefilled()
    {
        _target.Receive("copy", _source.Send("v@a"));
        _volume.Discard(offset: 0, Size.MiB(6));
        _source.Sync();
        _volume.Write(Size.MiB(1), Pattern.Noise(2, Size.Page));
        _source.Snapshot("v@b");

        byte[] stream = _source.Send("v@b", since: "v@a");
        _target.Receive("copy", stream);

        Assert.InRange(stream.Length, Size.Page, 2 * Size.Page);
        AssertCopied("a", "b");
    }

    [Theory]
    [InlineData(6 << 20)]
    [InlineData(2 << 20)]
    [InlineData(80 << 20)]
    public void IncrementalCarriesShrinkingAndThenGrowing(int sizeBytes)
    {
        _target.Receive("copy", _source.Send("v@a"));
        _source.Edit(draft => draft.Resize(_volume.Id, Size.MiB(1)));
        _source.Edit(draft => draft.Resize(_volume.Id, sizeBytes));
        _source.Snapshot("v@b");

        _target.Receive("copy", _source.Send("v@b", since: "v@a"));

        AssertCopied("a", "b");
    }

    [Fact]
    public void VolumeThatEndsInsideAPageIsCopied()
    {
        SimulatedVolume odd = _source.CreateVolume("odd", 3 * Size.Page + 512, blockBytes: 512);
        odd.Write(offset: 0, Pattern.Noise(3, 3 * Size.Page + 512));
        _source.Snapshot("odd@a");
        _source.Edit(draft => draft.Resize(odd.Id, Size.Page));
        _source.Edit(draft => draft.Resize(odd.Id, Size.Page + 1024));
        _source.Snapshot("odd@b");

        _target.Receive("odd", _source.Send(_source.Part("odd@a"), _source.Part("odd@b", since: "odd@a")));

        Assert.All(["odd@a", "odd@b", "odd"], name => Assert.Equal(_source.Contents(name), _target.Contents(name)));
    }

    [Fact]
    public void BookmarkServesAfterItsSnapshotHasGone()
    {
        _target.Receive("copy", _source.Send("v@a"));
        _source.Edit(draft => draft.Bookmark(_source.Id("v@a"), "mark"));
        _source.Destroy("v@a");
        _volume.Write(Size.MiB(5), Pattern.Noise(2, Size.Page));
        _volume.Discard(offset: 0, Size.MiB(1));
        _source.Snapshot("v@b");

        _target.Receive("copy", _source.Close().Reopen().Send("v@b", since: "v#mark"));

        AssertCopied("b");
    }

    [Fact]
    public void SnapshotIsNoChangeToABookmarkOfItself()
    {
        _source.Snapshot("v@b");
        _target.Receive("copy", _source.Send(_source.Part("v@a"), _source.Part("v@b", since: "v@a")));
        _target.Edit(draft => draft.Bookmark(_target.Id("copy@b"), "b"));
        _target.Destroy("copy@b");
        _target.Receive("copy", _source.Send("v@b", since: "v@a"));

        PoolException refusal = Assert.Throws<PoolException>(() => _target.Part("copy@b", since: "copy#b"));

        Assert.StartsWith("not an earlier snapshot", refusal.Message);
    }

    [Fact]
    public void ForcedReceiveDropsOnlyTheBookmarksOfThePastThatItGivesUp()
    {
        _target.Receive("copy", _source.Send("v@a"));
        _target.Volume("copy").Write(offset: 0, Pattern.Noise(9, Size.Page));
        DatasetId own = _target.Snapshot("copy@own");
        _target.Edit(draft =>
        {
            draft.Bookmark(_target.Id("copy@a"), "kept");
            draft.Bookmark(own, "lost");
            draft.Destroy([own]);
        });
        _source.Snapshot("v@b");

        _target.Receive("copy", _source.Send("v@b", since: "v@a"), isForced: true);

        Assert.Equal(["tank/copy#kept"], _target.Pool.Datasets().BookmarksOf(_target.Id("copy")).Select(b => b.Name));
    }

    [Fact]
    public void StreamThatIsCutShortResumesAfterAPowerCut()
    {
        byte[] whole = _source.Send("v@a");
        PoolException refusal =
            Assert.Throws<PoolException>(() => _target.Receive("copy", whole[..Size.MiB(3)], isResumable: true));
        string token = _target.CutPower().Reopen().Dataset("copy").Partial!.Receipt.Point.ToToken();

        byte[] rest = _source.Send(_source.Part("v@a").From(ResumePoint.FromToken(token).OffsetBytes));
        _target.Receive("copy", rest, isResumable: true);

        Assert.Equal("incomplete stream", refusal.Message);
        Assert.InRange(rest.Length, Size.MiB(3), Size.MiB(3) + Size.Page);
        AssertCopied("a");
    }

    [Fact]
    public void ReceiveThatIsNotResumableLeavesNothingAfterACrash()
    {
        _target.Begin("copy", _source.Part("v@a").Description, isResumable: false);
        Assert.True(_target.Dataset("copy").IsIncomplete);

        _target.CutPower().Reopen();

        Assert.Equal(["tank"], _target.Pool.Datasets().Select(dataset => dataset.Name));
    }

    [Fact]
    public void TargetThatHasBeenWrittenIsKeptUnlessForced()
    {
        _target.Receive("copy", _source.Send("v@a"));
        _source.Snapshot("v@b");
        byte[] stream = _source.Send("v@b", since: "v@a"), own = Pattern.Noise(9, Size.Page);
        _target.Volume("copy").Write(offset: 0, own);

        Assert.Contains("modified", Assert.Throws<PoolException>(() => _target.Receive("copy", stream)).Message);
        Assert.Equal(own, _target.Volume("copy").Read(offset: 0, Size.Page));
        _target.Receive("copy", stream, isForced: true);

        AssertCopied("a", "b");
    }

    [Fact]
    public void DamagedDataEndsTheSend()
    {
        _source.Spoil(_source.Find(Pattern.Noise(1, 64)).Single());

        Assert.StartsWith("Input/output error", Assert.Throws<PoolException>(() => _source.Send("v@a")).Message);
        _source.Close();
    }

    private void AssertCopied(params string[] snapshots)
    {
        foreach (string name in snapshots)
        {
            (DatasetInfo sent, DatasetInfo copy) = (_source.Dataset($"v@{name}"), _target.Dataset($"copy@{name}"));
            Assert.Equal((sent.Guid, sent.Creation, sent.Shape), (copy.Guid, copy.Creation, copy.Shape));
            Assert.True(_source.Contents($"v@{name}").AsSpan().SequenceEqual(_target.Contents($"copy@{name}")));
        }
        Assert.True(_source.Contents("v").AsSpan().SequenceEqual(_target.Contents("copy")));
        Assert.Empty(_target.Close().Check().Faults);
        _target.Reopen();
    }
}
