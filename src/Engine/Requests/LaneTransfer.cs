using Uzvol.Engine.Disks;

namespace Uzvol.Engine.Requests;

/// <summary>A disk transfer for a request, whose end is dealt with in its lane's next pass.</summary>
internal abstract class LaneTransfer(Lane lane, int buffersMax) : VdevRequest(lane.Pool.Disk.Vdev, buffersMax)
{
    public bool Succeeded { get; private set; }

    public void Launch() => lane.Launch(this);

    public abstract void OnLanded();

    protected internal sealed override void OnFinished(bool succeeded)
    {
        Succeeded = succeeded;
        lane.Land(this);
    }
}
