using Uzvol.Engine.Disks;

namespace Uzvol.Engine.Requests;

/// <summary>Work that has left its lane, and whose end is dealt with in the lane's next pass.</summary>
internal interface ILanding
{
    void OnLanded();
}

/// <summary>A disk transfer for a request.</summary>
internal abstract class LaneTransfer(Lane lane, int buffersMax) : VdevRequest(lane.Pool.Disk.Vdev, buffersMax), ILanding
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
