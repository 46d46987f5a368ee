# Transparency Sort: gives its parent the mesh whose view order suits the camera.
#
# The import script adds this node. Keep both files in one folder.
extends Node

# Another direction must be this much nearer, as a cosine, before it takes over.
const HYSTERESIS := 0.05

@export var meshes: Array[Mesh] = []
@export var directions := PackedVector3Array()
@export var center := Vector3.ZERO
@export var joint := 0

var _chosen := -1
var _skeleton: Skeleton3D
var _bone := -1
@onready var _instance: MeshInstance3D = get_parent()


func _ready() -> void:
	process_mode = Node.PROCESS_MODE_ALWAYS
	process_priority = 1 << 20  # after whatever moves the camera
	if _instance.skin:
		_skeleton = _instance.get_node_or_null(_instance.skeleton) as Skeleton3D
	if _skeleton:
		var bone_name := _instance.skin.get_bind_name(joint)
		_bone = _skeleton.find_bone(bone_name) if bone_name else _instance.skin.get_bind_bone(joint)


func _process(_delta: float) -> void:
	var camera := get_viewport().get_camera_3d()
	var to_world := _instance.global_transform
	if _bone >= 0:
		to_world *= _skeleton.get_bone_global_pose(_bone) * _instance.skin.get_bind_pose(joint)
	if not camera or to_world.basis.determinant() == 0:
		return
	var to_own_space := to_world.affine_inverse()
	var towards := to_own_space * camera.global_position - center
	if camera.projection == Camera3D.PROJECTION_ORTHOGONAL:
		towards = to_own_space.basis * camera.global_basis.z
	_chosen = _choose(towards.normalized())
	if _instance.mesh != meshes[_chosen]:
		_instance.mesh = meshes[_chosen]


func _choose(towards: Vector3) -> int:
	var best := 0
	var nearest := -INF
	for index in directions.size():
		var nearness := towards.dot(directions[index]) + (HYSTERESIS if index == _chosen else 0.0)
		if nearness > nearest:
			best = index
			nearest = nearness
	return best
